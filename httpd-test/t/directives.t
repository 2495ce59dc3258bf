# httpd's directives over the XML, in every context.
use ShibTest;

my $server = ShibTest::Server->shared;
my $idp    = ShibTest::IdP->new;
my $alice  = $server->browser->login;

$server->put("htdocs/files/$_") for qw(
    directory/page.shtml directory-1/page.shtml named.shtml named-1.shtml unnamed.shtml
    htaccess/page.shtml htaccess/open/page.shtml typo/page.shtml nowhere/page.shtml
);
$server->put('htdocs/files/htaccess/.htaccess',      "AuthType Shibboleth\nShibRequestSetting requireSession 1\nRequire shibboleth\n");
$server->put('htdocs/files/htaccess/open/.htaccess', "ShibRequireSession Off\n");
$server->put('htdocs/files/typo/.htaccess',          "ShibRequestSetting requireSession maybe\n");
$server->put('htdocs/files/nowhere/.htaccess',       "ShibRequireSession On\nShibApplicationId nowhere\n");

my %protected = (
    Location       => '/native/location/',
    LocationMatch  => '/native/match-1',
    Directory      => '/files/directory/page.shtml',
    DirectoryMatch => '/files/directory-1/page.shtml',
    Files          => '/files/named.shtml',
    FilesMatch     => '/files/named-1.shtml',
    If             => '/native/?guarded',
    htaccess       => '/files/htaccess/page.shtml',
);
for my $context (sort keys %protected) {
    is_sent_to_login $server->get($protected{$context}), "$context: no session";
    is variables($alice->get($protected{$context}))->{REMOTE_USER}, 'alice@example.org', "$context: a session";
}
is_served $server->get($_), "$_ is beside them" for qw(/native/ /native/match-x /files/unnamed.shtml);

is_served $server->get('/native/location/off'),            'an inner section turns the requirement off';
is_served $server->get('/files/htaccess/open/page.shtml'), 'so does an inner .htaccess';
is_served $server->get('/native/location/unset'),          'ShibRequestUnset';
is_served $server->get('/secure/off'),                     'a directive beats the RequestMap';
is variables($alice->get('/secure/off'))->{eppn}, 'alice@example.org', 'whose other properties stand';

for my $path (qw(/secure/disabled /secure/none)) {
    is_served $server->get($path), "$path is open";
    is variables($alice->get($path))->{eppn}, undef, 'and has no attributes';
}
is_refused $_->get('/secure/denied'), 403, 'Require all denied comes first' for $server->browser, $alice;

subtest 'ShibApplicationId' => sub {
    my $request = $alice->get('/secure/other/');
    is_sent_to_login $request, "one application's session is none for another";
    like $idp->xml_of($request), qr{>https://sp.example.org/other</}, 'which has its own entityID';

    my $bob = $server->browser;
    $bob->try_login('/secure/other/');
    is variables($bob->get('/secure/other/'))->{'Shib-Application-ID'}, 'other', 'and its own sessions';
    my ($name) = keys %{ $bob->cookies };
    my ($value) = values %{ $alice->cookies };
    is_sent_to_login $server->get('/secure/other/', Cookie => "$name=$value"), 'a cookie does not move between them';
};

like $idp->xml_of($server->get('/secure/forced')), qr/ForceAuthn="(true|1)"/, 'a setting reaches the AuthnRequest';
like $server->get('/secure/')->header('Cache-Control'), qr/no-store/, 'a redirect is not to be cached';
is $server->get('/secure/cached')->header('Cache-Control'), undef, 'except under ShibExpireRedirects Off';

my $typo = $server->get('/files/typo/page.shtml');
is_refused $typo, 500, 'a faulty setting in .htaccess closes the page';
like $server->refusal($typo), qr{typo/\.htaccess:1: .*maybe}, 'and the log has its line';
is_refused $alice->get('/files/nowhere/page.shtml'), 500, 'so does an unknown application';

done_testing;
