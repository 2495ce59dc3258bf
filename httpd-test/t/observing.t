# What an operator can see: metrics, the Explain handler and the debug log.
use ShibTest;

my $idp    = ShibTest::IdP->new;
my $server = ShibTest::Server->new(conf => <<~'CONF')->start;
    MaxConnectionsPerChild 10
    <Location /secure/staff>
        AuthType shibboleth
        Require shib-attr groups staff
    </Location>
    CONF

sub metrics { return { $server->get('/Shibboleth.sso/Metrics')->content =~ /^shibgo_(\S+) (\d+)$/mg } }

subtest 'Metrics' => sub {
    my $form = $idp->answer($server->get('/secure/'));
    my $alice = $server->browser;
    $_->submit($form) for $alice, $server->browser;
    in_parallel 5, sub { $alice->get('/secure/') for 1 .. 6 };
    $server->graceful;
    $alice->get('/secure/');
    my %expected = (
        'decisions_total{decision="session"}' => 31,
        'decisions_total{decision="login"}'   => 1,
        'logins_total{outcome="accepted"}'    => 1,
        'logins_total{outcome="replayed"}'    => 1,
        sessions                              => 1,
        store_errors_total                    => 0,
    );
    is_deeply { %{ metrics() }{ keys %expected } }, \%expected, 'are summed over workers, past and present';
};

subtest 'Explain' => sub {
    my $trace = $server->get('/Shibboleth.sso/Explain?url=/secure/staff')->content;
    like $trace, qr{^url: https://sp.example.org/secure/staff$}m,                  'the URL';
    like $trace, qr{^setting: requireSession = true \(.*shibboleth2.xml:\d+\)}m,   'a setting, with its line';
    like $trace, qr{^httpd: Require shib-attr groups staff \(.*httpd.conf:\d+\)}m, "httpd's own section";
    like $trace, qr{^decision: redirect to log in}m,                               'the decision';
    unlike $trace, qr/THE PAGE/, 'and not the page';
    like $server->browser->login->get('/Shibboleth.sso/Explain?url=/secure/staff')->content, qr/^httpd: answers 401/m, "with the caller's session";
    like $server->get('/Shibboleth.sso/Explain?url=/open')->content, qr/^decision: not protected/m, 'a public page';
};

subtest 'the debug log' => sub {
    unlike $server->error_log, qr/decision: /, 'is silent by default';
    $server->configure(conf => 'LogLevel shibgo:debug')->stop->start;
    my $browser = $server->browser;
    my $form    = $idp->answer($browser->get('/secure/traced'));
    $browser->follow($browser->submit($form));
    my ($cookie) = values %{ $browser->cookies };
    $server->browser->submit($form);
    $browser->get("/Shibboleth.sso/$_") for qw(Explain?url=/secure/ Logout);

    my $log = $server->error_log;
    like $log, qr{url: https://sp.example.org/secure/traced.*rule: <Path name="secure">.*decision: pass with the session}s, 'traces each request';
    my %secrets = (
        cookie   => $cookie,
        secret   => slurp($server->path('state/secret')) =~ m{^([\w+/]{43})}m,
        key      => (split /\n/, slurp($server->path('conf/sp.key')))[5],
        response => substr($form->{Fields}{SAMLResponse}[0], 200),
    );
    is index($log, substr $secrets{$_}, 0, 24), -1, "and has no $_" for sort keys %secrets;
};

done_testing;
