# The handlers that operators and applications use around a login.
use ShibTest;
under_one_mpm;

my $idp    = ShibTest::IdP->new;
my $server = ShibTest::Server->new(
    modules     => ['remoteip'],
    application => 'sessionHook="/Shibboleth.sso/AttrChecker"',
    sessions    => 'cookieProps="https" exportLocation="/GetAssertion"',
    elements    => '<Notify Channel="front" Location="https://sp.example.org/app/logout"/>',
    handlers    => <<~'XML', conf => <<~'CONF');
        <Handler type="AttributeChecker" Location="/AttrChecker" attributes="eppn" template="missing.html" flushSession="true"/>
        <Handler type="MetadataGenerator" Location="/Metadata"/>
        <Handler type="Session" Location="/Session" showAttributeValues="true"/>
        <Handler type="DiscoveryFeed" Location="/DiscoFeed"/>
        <LogoutInitiator type="Admin" Location="/AdminLogout"/>
        XML
        RemoteIPHeader X-Forwarded-For
        <Location /secure/assertion>
            ShibExportAssertion On
        </Location>
        CONF
$server->put('conf/missing.html', 'We know only <shibmlp mail/>.');
$server->start;

subtest 'sessionHook with AttributeChecker' => sub {
    my $browser = $server->browser;
    my $hook    = $browser->try_login('/secure/deep');
    like location($hook), qr{^https://sp.example.org/Shibboleth.sso/AttrChecker\?}, 'a login goes to the hook';
    is location($browser->follow($browser->follow($hook))), 'https://sp.example.org/secure/deep', 'and on to its page';

    $browser = $server->browser;
    $hook    = $browser->try_login('/secure/deep', $idp->releasing(mail => '<a@example.org>'));
    my $kept = $browser->copy;
    like $browser->follow($hook)->content, qr/^We know only &(lt|#60);a\@example.org/, "one without the attribute ends on the site's page";
    is_sent_to_login $kept->get('/secure/'), 'and its session is flushed';
};

subtest 'exportAssertion' => sub {
    my $browser = $server->browser->login(AssertionID => '_exported');
    is variables($browser->get('/secure/'))->{'Shib-Assertion-01'}, undef, 'is off by default';
    my $url = variables($browser->get('/secure/assertion'))->{'Shib-Assertion-01'};
    like $server->get($url)->content, qr/Assertion .*ID="_exported"/, 'gives a URL for the assertion';
    is_refused $server->get($url, 'X-Forwarded-For' => '192.0.2.1'), 403, 'that only this machine may use';
};

subtest 'Notify' => sub {
    my $browser = $server->browser->login(NameID => { Value => '_notified' });
    my $notice  = $browser->get('/Shibboleth.sso/Logout');
    like location($notice), qr{^https://sp.example.org/app/logout\?action=logout&}, 'our logout visits the application';
    like location($browser->get(query($notice)->{return})), qr{^https://idp.example.org/slo\?SAMLRequest=}, 'and then the IdP';
    is_sent_to_login $browser->get('/secure/'), 'and ends the session';

    $browser = $server->browser->login(NameID => { Value => '_told' });
    $notice  = $browser->get($idp->logout_request(NameID => { Value => '_told' }));
    like location($notice), qr{^https://sp.example.org/app/logout\?action=logout&}, "the IdP's logout visits it too";
    like $idp->xml_of($browser->get(query($notice)->{return})), qr/LogoutResponse.*status:Success/s, 'and is then answered';
};

like $server->get('/Shibboleth.sso/Metadata')->content, qr{Location="https://sp.example.org/Shibboleth.sso/SAML2/POST"}, 'Metadata';
like $server->browser->login->get('/Shibboleth.sso/Session')->content, qr/alice\@example.org/, 'Session';
like $server->get('/Shibboleth.sso/Status')->content,    qr{<Status>\s*<OK/>},                     'Status';
like $server->get('/Shibboleth.sso/DiscoFeed')->content, qr{"entityID": ?"https://idp.example.org/idp"}, 'DiscoFeed';
is $server->browser->request(HEAD => '/Shibboleth.sso/DiscoFeed')->code, 200, 'HEAD';
is_refused $server->get('/Shibboleth.sso/Nothing'), 500, 'a handler that does not exist';
is_refused $server->get("/Shibboleth.sso/$_", 'X-Forwarded-For' => '192.0.2.1'), 403, "$_ is for this machine" for qw(Status Metrics Explain AdminLogout);

for my $name (qw(shib shib-handler)) {
    $server->configure(conf => "<Location /Shibboleth.sso>\nSetHandler $name\n</Location>")->restart;
    is_served $server->browser->login->get('/secure/'), "a login under SetHandler $name";
}

done_testing;
