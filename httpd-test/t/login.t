# The consumer service: what it accepts, what it refuses, and where the browser goes next.
use ShibTest;

my $server = ShibTest::Server->shared;
my $idp    = ShibTest::IdP->new;
use constant { SIGN_ASSERTION => 1, SIGN_NOTHING => 3, HOUR => 3600 * 1_000_000_000 };

subtest 'a login' => sub {
    my $browser  = $server->browser;
    my $response = $browser->try_login('/secure/deep?a=1&b=%20');
    is location($response), 'https://sp.example.org/secure/deep?a=1&b=%20', 'ends at the page that began it';
    like $response->header('Set-Cookie'), qr/^_shibsession_\w+=(?=.*; secure)(?=.*; HttpOnly)/i, 'with a cookie that scripts cannot read';
    is_served $browser->follow($response), 'which opens the page';
    my $id = variables($browser->get('/secure/'))->{'Shib-Session-ID'};
    like $server->logged(qr/session=$id/), qr{audit: login user="alice\@example.org" idp="https://idp.example.org/idp"}, 'and is audited';

    my ($name, $value) = %{ $browser->cookies };
    is_sent_to_login $server->get('/secure/', Cookie => "$name=$_"), 'a garbled cookie is no session'
        for '', '%00', $id, substr($value, 0, -8), scalar reverse $value;
};

is_served $server->browser->login(EncryptFor => staged('keys/sp'), Sign => SIGN_ASSERTION)->get('/secure/'), 'an encrypted assertion';

subtest 'a login that the IdP begins' => sub {
    my $browser = $server->browser;
    my $form    = $idp->answer({ Issuer => 'https://sp.example.org/sp', ConsumerURL => 'https://sp.example.org/Shibboleth.sso/SAML2/POST' },
        RelayState => 'https://sp.example.org/secure/news');
    is_served $browser->follow($browser->submit($form)), 'succeeds';
};

my %refusals = (
    'no signature'      => [qr/sign/,                    Sign       => SIGN_NOTHING],
    "a stranger's key"  => [qr/sign|key/,                idp        => ShibTest::IdP->new(keys => [ShibTest::IdP->new_key])],
    'an unknown IdP'    => [qr/unknown\.example\.org/,   idp        => ShibTest::IdP->new(host => 'unknown.example.org')],
    'another audience'  => [qr/urn:example:elsewhere/,   Audience   => 'urn:example:elsewhere'],
    'an expired one'    => [qr/expired|clock/,           Expires    => -1 * HOUR],
    'a foreign target'  => [qr/redirectLimit/,           RelayState => 'https://elsewhere.example.org/'],
    'an error status'   => [qr/<b>locked/,               Status     => { Code => 'urn:oasis:names:tc:SAML:2.0:status:Responder', Message => '<b>locked' }],
);
for my $case (sort keys %refusals) {
    my ($cause, %options) = @{ $refusals{$case} };
    subtest "refused: $case" => sub {
        my $browser  = $server->browser;
        my $response = $browser->try_login('/secure/', %options);
        is_refused $response, 500, 'with an error page';
        unlike $response->content, qr/<b>locked/, 'on which text stays text';
        like $server->refusal($response), qr/$cause.*; fix: /, 'whose reference leads to the cause and a fix';
        is_sent_to_login $browser->get('/secure/'), 'and no session';
    };
}

subtest 'of 20 parallel posts of one response' => sub {
    my $form     = $idp->answer($server->get('/secure/'));
    my @statuses = in_parallel 20, sub { $server->browser->submit($form)->code };
    is_deeply [sort @statuses], [302, (500) x 19], 'exactly one is accepted';
};

subtest 'a form that is posted without a session' => sub {
    my $browser = $server->browser;
    my %fields  = (text => [qq{"a" <b> & c\r\n}], choice => [1, 2]);
    my $answer  = $idp->answer($browser->post('/secure/form?x=1', Content => \%fields));
    is_deeply form_of($browser->submit($answer)), { Action => 'https://sp.example.org/secure/form?x=1', Fields => \%fields }, 'is posted again after the login';

    my $stranger = $server->browser;
    my $response = $stranger->submit($idp->answer($server->browser->post('/secure/form', Content => \%fields)));
    is location($stranger->follow($response)), 'https://sp.example.org/', 'but not by another browser';
};

subtest 'bodies' => sub {
    my $consumer = '/Shibboleth.sso/SAML2/POST';
    is_refused $server->get($consumer), 500, 'none';
    is_refused $server->browser->post($consumer, Content => { SAMLResponse => 'x' x 100_000 }), 500, 'one that is no message';

    my $uri = URI->new;
    $uri->query_form($idp->answer($server->get('/secure/'))->{Fields});
    my @chunks  = unpack '(a500)*', $uri->query;
    my $request = HTTP::Request->new(POST => 'http://127.0.0.1:' . $server->port . $consumer,
        ['Content-Type' => 'application/x-www-form-urlencoded'], sub { shift @chunks });
    is location(LWP::UserAgent->new->simple_request($request)), 'https://sp.example.org/secure/', 'a chunked one';
};

done_testing;
