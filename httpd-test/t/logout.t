# Logout: local, begun by us, begun by the IdP, and by an administrator.
use ShibTest;

my $server = ShibTest::Server->shared;
my $idp    = ShibTest::IdP->new;
use constant SIGN_NOTHING => 3;

# Returns a browser whose session several workers have seen, and so may have cached.
sub session_of {
    my ($name, %options) = @_;
    my $browser = $server->browser->login(NameID => { Value => $name }, %options);
    $browser->get('/secure/') for 1 .. 8;
    return $browser;
}

sub has_ended {
    my ($browser, $name) = @_;
    local $Test::Builder::Level = $Test::Builder::Level + 1;
    return is_deeply [map { $browser->get('/secure/')->code } 1 .. 8], [(302) x 8], $name;
}

subtest 'local' => sub {
    my $browser = session_of('_local');
    my $kept    = $browser->copy;
    is location($browser->get('/Shibboleth.sso/LocalLogout?return=/bye')), 'https://sp.example.org/bye', 'returns where it is told';
    is_deeply $browser->cookies, {}, 'removes the cookie';
    has_ended $kept, 'and a copy of it is worthless';
    is_refused $server->get('/Shibboleth.sso/LocalLogout?return=https://elsewhere.example.org/'), 500, 'but not to another site';
};

subtest 'begun by us' => sub {
    my $browser = session_of('_ours');
    my $kept    = $browser->copy;
    my $request = $browser->get('/Shibboleth.sso/Logout?return=/bye');
    like location($request),    qr{^https://idp.example.org/slo\?.*&Signature=}, 'sends a signed request';
    like $idp->xml_of($request), qr{LogoutRequest.*>_ours<.*>_session<}s,         'that names the session';
    has_ended $kept, 'which has ended already';
    is location($browser->get($idp->logout_response($request))), 'https://sp.example.org/bye', "the IdP's answer leads on";
};

subtest 'begun by the IdP' => sub {
    my ($named, $other) = map { session_of('_theirs', SessionIndex => $_) } qw(_first _second);
    my @session = (NameID => { Value => '_theirs' }, SessionIndex => '_first');

    is_refused $server->get($idp->logout_request(@session, Sign => SIGN_NOTHING)), 500, 'an unsigned request is refused';
    is_served $named->get('/secure/'), 'and ends nothing';

    like $idp->xml_of($server->get($idp->logout_request(@session))), qr/LogoutResponse.*status:Success/s, 'a signed one is answered';
    has_ended $named, 'and ends the session, though no cookie came with it';
    is_served $other->get('/secure/'), "but not the user's other one";
};

subtest 'by an administrator' => sub {
    my $browser = session_of('_revoked');
    my $url     = '/Shibboleth.sso/AdminLogout?session=' . variables($browser->get('/secure/'))->{'Shib-Session-ID'};
    is $server->get($url)->code, 206, "says that the IdP's session remains";
    has_ended $browser, 'and ends ours';
    is $server->get($url)->code, 404, 'once';
};

done_testing;
