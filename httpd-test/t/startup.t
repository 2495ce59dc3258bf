# Loading the module, and what it says about a configuration.
use ShibTest;
under_one_mpm;

my $shim = staged('modules/mod_shibgo.so');

sub line_of {
    my ($server, $file, $text) = @_;
    my ($before) = slurp($server->path("conf/$file")) =~ /\A(.*?)\Q$text/s or die "no $text in $file";
    return "$file:" . (1 + $before =~ tr/\n//);
}

subtest 'a sound configuration' => sub {
    my $server = ShibTest::Server->new;
    is_deeply [$server->config_test], [1, "Syntax OK\n"], 'passes httpd -t in silence';
    ok !-e $server->path('state'), 'which changes nothing';
};

# The part that is wrong, the text on whose line the error is reported, and its cause.
my @errors = (
    [map      => '<Host name="sp.example.org"></Path>',                         '</Path>',       qr/Path/],
    [map      => '<HostRegex regex="(?=a)" requireSession="true"/>',            '<HostRegex',    qr/\(\?=/],
    [map      => '<Host name="sp.example.org" requireSesion="true"/>',          '<Host',         qr/requireSession/],
    [metadata => '<MetadataProvider type="XML" path="idp.xml"><MetadataFilter type="Magic"/></MetadataProvider>', '<MetadataProvider', qr/Magic/],
    [top      => '<StorageService type="ODBC" id="db"/><SessionCache type="StorageService" StorageService="db"/>', '<StorageService', qr/ShibStore/],
    [conf     => "<Location /a>\nShibRequestSetting requireSession maybe\n</Location>", 'ShibRequestSetting', qr/maybe/],
    [conf     => "<Location /a>\nRequire shib-attr groups ~ (\n</Location>",    'Require',       qr/shib-attr/],
    [conf     => 'ShibSiteId 9',                                                'ShibSiteId',    qr/<Site>/],
    [conf     => 'ShibStoreSize lots',                                          'ShibStoreSize', qr/lots/],
    [conf     => 'ShibStore redis://127.0.0.1:' . free_port(),                  'ShibStore ',    qr/ShibSecretFile/],
);
for (@errors) {
    my ($part, $text, $mark, $cause) = @$_;
    my $server = ShibTest::Server->new($part => $text);
    my ($passed, $output) = $server->config_test;
    my $line = line_of($server, $part eq 'conf' ? 'httpd.conf' : 'shibboleth2.xml', $mark);
    like $passed ? 'passed' : $output, qr/\Q$line\E\b.*$cause/, "httpd -t fails at $mark";
}

subtest 'ShibStore without a secret' => sub {
    my $server = ShibTest::Server->new(conf => 'ShibStore redis://127.0.0.1:' . free_port());
    ok !$server->try_start, 'stops start-up';
    like $server->error_log, qr/ShibStore needs a secret/, 'and says why';
};

subtest 'a missing ShibConfig' => sub {
    my $server = ShibTest::Server->new;
    unlink $server->path('conf/shibboleth2.xml');
    ok !$server->try_start, 'stops start-up';
    like $server->error_log, qr{conf/shibboleth2\.xml}, 'and is named';
};

subtest 'beside mod_shib' => sub {
    my @lines = ("LoadModule shibgo_module $shim", 'LoadModule mod_shib ' . staged('modules/mod_shib.so'));
    for my $load (join("\n", @lines), join("\n", reverse @lines)) {
        my ($passed, $output) = ShibTest::Server->new(load => $load)->config_test;
        like $passed ? 'passed' : $output, qr/mod_shib and mod_shibgo are both loaded/, 'is an error';
    }
};

my @guards = qw(mod_shib mod_shib.cpp shibgo_module mod_shibgo.c);
my $users  = ShibTest::Site::load_modules('authz_user');
my $conf   = join '', map {"<IfModule $_>\n<Location /$_>\nShibRequireSession On\n</Location>\n</IfModule>\n"} @guards;
$conf .= "<IfModule !mod_shib>\nRedirect gone /\n</IfModule>\n<Location /lazy>\nAuthType shibboleth\nRequire valid-user\n</Location>\n";
my %loads = (
    'as shibgo_module, after mod_authz_user' => "$users\nLoadModule shibgo_module $shim",
    'as mod_shib, before mod_authz_user'     => "LoadModule mod_shib $shim\n$users",
    'without mod_authz_user'                 => "LoadModule shibgo_module $shim",
);
for my $how (sort keys %loads) {
    subtest "loaded $how" => sub {
        my $server = ShibTest::Server->new(load => $loads{$how}, conf => $conf)->start;
        is_sent_to_login $server->get("/$_"), "<IfModule $_> holds" for @guards;
        is_refused $server->get('/lazy'), 401, 'a lazy page has no valid-user without a session';
        is_served $server->browser->login->get('/lazy'), 'and has one with it';
        $server->graceful;
        is_sent_to_login $server->get("/$_"), "<IfModule $_> holds after a restart" for @guards;
    };
}

subtest 'without mod_authn_core, which gives AuthType its meaning' => sub {
    my $server = ShibTest::Server->new(conf => "<Location /secure>\nAuthType shibboleth\n</Location>");
    my $common = slurp(staged('conf/common.conf')) =~ s/^LoadModule authn_core.*//mr;
    $server->put('conf/httpd.conf', slurp($server->path('conf/httpd.conf')) =~ s/^Include .*/$common/mr);
    my ($passed, $output) = $server->config_test;
    like $passed ? 'passed' : $output, qr/mod_authn_core/, 'AuthType is an error, as it is without us';
};

subtest 'an AuthzProviderAlias with directives in it' => sub {
    my $server = ShibTest::Server->new(conf => <<~'CONF');
        <AuthzProviderAlias shib-attr in-staff "groups staff">
            ShibRequestSetting exportStdVars true
        </AuthzProviderAlias>
        CONF
    is_deeply [$server->config_test], [1, "Syntax OK\n"], 'is read as its Require word';
};

done_testing;
