# Each type of SessionInitiator, and the login that follows by its protocol.
use ShibTest;
under_one_mpm;

my $idp    = ShibTest::IdP->new;
my $id     = $idp->entity_id;
my $saml2  = 'urn:oasis:names:tc:SAML:2.0:bindings';
my $server = ShibTest::Server->new(
    application => 'signing="true"',
    sessions    => 'cookieProps="https" idpHistory="true"',
    sso         => qq{<SSO entityID="$id">SAML2 SAML1 ADFS</SSO>},
    handlers    => <<~"XML", conf => <<~'CONF');
        <SessionInitiator id="post" Location="/post" type="SAML2" entityID="$id" outgoingBindings="$saml2:HTTP-POST"/>
        <SessionInitiator id="shib1" Location="/shib1" type="Shib1" entityID="$id"/>
        <SessionInitiator id="adfs" Location="/adfs" type="ADFS" entityID="$id"/>
        <SessionInitiator id="wayf" Location="/wayf" type="WAYF" URL="https://wayf.example.org/"/>
        <SessionInitiator id="chain" Location="/chain" type="Chaining">
          <SessionInitiator type="Cookie"/>
          <SessionInitiator type="Transform"><Subst>https://idp.\$entityID/idp</Subst></SessionInitiator>
          <SessionInitiator type="SAML2"/>
          <SessionInitiator type="SAMLDS" URL="https://ds.example.org/"/>
        </SessionInitiator>
        <SessionInitiator id="form" Location="/form" type="Form" template="form.html"/>
        XML
        <If "%{REQUEST_URI} == '/secure/post'">
            ShibRequireSessionWith post
        </If>
        CONF
$server->put('conf/form.html', '<form action="<shibmlp action/>">Where are you from?</form>');
$server->put("htdocs/files/$_/page.shtml") && $server->put("htdocs/files/$_/.htaccess", "ShibRequireSessionWith $_\n") for qw(shib1 adfs wayf chain form none);
$server->start;

# Takes the SP's request to the IdP, and expects to end at the page.
sub completes {
    my ($browser, $request, $path) = @_;
    local $Test::Builder::Level = $Test::Builder::Level + 1;
    my $page = $browser->follow($browser->submit($idp->answer($request)));
    return is_deeply [@{ variables($page) }{qw(REQUEST_URI eppn)}], [$path, 'alice@example.org'], "the login ends at $path";
}

sub begin {
    my ($path) = @_;
    my $browser = $server->browser;
    return ($browser, $browser->get($path), $path);
}

subtest 'SAML2 by redirect' => sub {
    my (undef, $request) = my @login = begin('/secure/');
    like location($request), qr{^https://idp.example.org/sso\?SAMLRequest=.*&Signature=}, 'is signed';
    completes @login;
};

subtest 'SAML2 by POST' => sub {
    my (undef, $request) = my @login = begin('/secure/post');
    is form_of($request)->{Action}, 'https://idp.example.org/sso', 'is a form';
    ok !shows_page($request), 'in place of the page';
    like $idp->xml_of($request), qr/SignatureValue/, 'and is signed';
    completes @login;
};

subtest 'Shib1, answered in SAML 1.1' => sub {
    my (undef, $request) = my @login = begin('/files/shib1/page.shtml');
    is_deeply [@{ query($request) }{qw(providerId shire)}], ['https://sp.example.org/sp', 'https://sp.example.org/Shibboleth.sso/SAML/POST'], 'names us';
    completes @login;
};

subtest 'ADFS, answered in WS-Federation' => sub {
    my (undef, $request) = my @login = begin('/files/adfs/page.shtml');
    is_deeply [@{ query($request) }{qw(wa wtrealm)}], ['wsignin1.0', 'https://sp.example.org/sp'], 'names us';
    completes @login;
};

subtest 'WAYF' => sub {
    my (undef, $request) = my @login = begin('/files/wayf/page.shtml');
    like location($request), qr{^https://wayf.example.org/\?}, 'goes to the service';
    completes @login;
};

subtest 'a chain of Cookie, Transform, SAML2 and SAMLDS' => sub {
    my ($browser, $request, $path) = begin('/files/chain/page.shtml');
    like location($request), qr{^https://ds.example.org/\?}, 'asks the discovery service';
    completes $browser, $browser->get(query($request)->{return} . "&entityID=$id"), $path;
    is_sent_to_login $browser->get('/Shibboleth.sso/chain'),                      'remembers the IdP';
    is_sent_to_login $server->get('/Shibboleth.sso/chain?entityID=example.org'), 'makes an entityID of a domain';
};

is form_of($server->get('/files/form/page.shtml'))->{Action}, 'https://sp.example.org/Shibboleth.sso/form', "Form shows the site's page";
is_refused $server->get('/files/none/page.shtml'), 500, 'an initiator that does not exist closes the page';

subtest 'where only SAML 2 is configured' => sub {
    my $strict = ShibTest::Server->shared;
    my %protocols = (shib1 => 'urn:mace:shibboleth:1.0', adfs => 'http://schemas.xmlsoap.org/ws/2003/07/secext');
    for my $initiator (sort keys %protocols) {
        my $browser = $strict->browser;
        my $answer  = $idp->answer($server->get("/Shibboleth.sso/$initiator"));
        is_refused $browser->submit($answer), 500, "$initiator has no endpoint";
        my %astray = (Protocol => $protocols{$initiator}, Issuer => 'https://sp.example.org/sp', ConsumerURL => 'https://sp.example.org/Shibboleth.sso/SAML2/POST');
        is_refused $browser->submit($idp->answer(\%astray)), 500, "and is not taken at SAML 2's";
        is_deeply $browser->cookies, {}, 'so there is no session';
    }
};

done_testing;
