# Situations from bug reports about other service providers: those that come from what else the server runs.
use ShibTest;
use Digest::SHA qw(sha1_base64);
use MIME::Base64 qw(encode_base64);

subtest 'a lazy session in .htaccess, with a front-controller rewrite' => sub {
    my $server = ShibTest::Server->shared;
    my $alice  = $server->browser->login;
    my %controllers = (inside => '/files/inside/index.shtml', outside => '/files/controller.shtml');
    for my $where (sort keys %controllers) {
        $server->put("htdocs$controllers{$where}");
        $server->put("htdocs/files/$where/.htaccess", <<~"END");
            AuthType shibboleth
            Require shibboleth
            RewriteEngine On
            RewriteCond %{REQUEST_FILENAME} !-f
            RewriteRule ^ $controllers{$where} [L]
            END
        my $seen = variables($alice->get("/files/$where/node/1"));
        is_deeply [@$seen{qw(eppn REMOTE_USER)}], [('alice@example.org') x 2], "the variables reach a script $where the folder";
        is $seen->{REDIRECT_eppn}, 'alice@example.org', 'and as REDIRECT_ too' if $where eq 'outside';
        is_served $server->get("/files/$where/node/1"), 'which is public without a session';
    }
};

my $back_end = free_port();
my $server   = ShibTest::Server->new(
    modules => [qw(proxy proxy_http auth_basic authn_file authz_user authz_groupfile)],
    conf    => <<~"CONF");
        Listen 127.0.0.1:$back_end
        <VirtualHost *:$back_end>
            <Location />
                ShibDisable On
                AuthType None
                Require all granted
            </Location>
        </VirtualHost>
        <VirtualHost *>
            ServerName https://sp.example.org:443
            ProxyPass / http://127.0.0.1:$back_end/ disablereuse=On
            <Location />
                AuthType shibboleth
                ShibRequestSetting requireSession 1
                ShibUseHeaders On
                Require shib-session
            </Location>
            <Location /lazy>
                ShibRequestSetting requireSession 0
                Require shibboleth
            </Location>
            <Location /public>
                AuthType None
                Require all granted
            </Location>
        </VirtualHost>
        <VirtualHost *>
            ServerName https://basic.example.org:443
            <Location />
                AuthType Basic
                AuthName intranet
                AuthUserFile conf/users
                AuthGroupFile conf/groups
                Require valid-user
            </Location>
            <Location /user>
                Require user carol
            </Location>
            <Location /expression>
                Require user %{QUERY_STRING}
            </Location>
            <Location /group>
                Require group admins
            </Location>
        </VirtualHost>
        CONF
$server->put('conf/users',  join '', map { "$_:{SHA}" . sha1_base64('right') . "=\n" } qw(carol dave));
$server->put('conf/groups', "admins: carol\n");
$server->start;

subtest '<Location /> requires a session, and ProxyPass / is set' => sub {
    my $browser = $server->browser;
    like $browser->get('/Shibboleth.sso/Status')->content, qr{<OK/>}, 'the handlers answer';
    is variables($browser->follow($browser->try_login('/app')))->{HTTP_X_FORWARDED_HOST}, 'sp.example.org', 'a login ends at the back end';
    $browser->get('/Shibboleth.sso/Logout');
    is_sent_to_login $browser->get('/app'), 'and a logout holds';
};

subtest 'a back end trusts request headers' => sub {
    my $alice = $server->browser->login;
    is variables($alice->get('/app'))->{HTTP_EPPN}, 'alice@example.org', 'ours reach it';
    for my $browser ($alice, $server->browser) {
        for my $path (qw(/app /lazy /public)) {
            my @passed = grep { $browser->get($path, ":$_" => 'forged')->content =~ /forged/ } qw(eppn Shib_Session_ID SHIB-SESSION-ID Remote-User harmless);
            is_deeply \@passed, $path eq '/app' && $browser != $alice ? [] : ['harmless'], "a client's do not, at $path";
        }
    }
    is_refused $alice->get('/app', ':Shib_Session_ID' => 'forged'), 500, 'a spelling that only a CGI back end would confuse is refused too';
};

subtest 'Basic auth elsewhere on the server' => sub {
    my %statuses = ('' => [401, 401, 401, 401], 'carol:wrong' => [401, 401, 401, 401], 'carol:right' => [200, 200, 401, 200], 'dave:right' => [200, 401, 200, 401]);
    for my $credentials (sort keys %statuses) {
        my @header = $credentials ? (Authorization => 'Basic ' . encode_base64($credentials, '')) : ();
        is_deeply [map { $server->get("https://basic.example.org$_", @header)->code } qw(/ /user /expression?dave /group)], $statuses{$credentials}, "for '$credentials'";
    }
    is $server->get('https://basic.example.org/')->header('WWW-Authenticate'), 'Basic realm="intranet"', 'with its challenge';
    my $seen = variables($server->get('https://basic.example.org/', Authorization => 'Basic ' . encode_base64('dave:right', '')));
    is_deeply [@$seen{qw(REMOTE_USER AUTH_TYPE Shib-Handler)}], ['dave', 'Basic', undef], 'and its variables';
};

done_testing;
