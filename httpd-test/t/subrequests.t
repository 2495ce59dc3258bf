# Ways in which httpd serves one URL's content for another. The RequestMap protects /secure and /files/mapped.
use ShibTest;

my $server = ShibTest::Server->shared;
my $alice  = $server->browser->login;

sub put { my ($name, @content) = @_; return $server->put("htdocs/files/$name", @content) }

sub needs_session {
    my ($path, $name) = @_;
    local $Test::Builder::Level = $Test::Builder::Level + 1;
    is_sent_to_login $server->get($path), "$name: no session";
    is variables($alice->get($path))->{eppn}, 'alice@example.org', "$name: a session";
}

put($_) for qw(mapped/page.shtml index/index.shtml views/report.shtml views/notice.shtml guarded-views/report.shtml front.shtml);

put('includer.shtml', 'before <!--#include virtual="/files/mapped/page.shtml" --> after');
my $included = $server->get('/files/includer.shtml');
like $included->content, qr/before .* after/s, 'a public page that includes a protected one is served';
ok !shows_page($included), 'without it';
is_served $alice->get('/files/includer.shtml'), 'and with it for a session';

put('logout.shtml', '<!--#include virtual="/Shibboleth.sso/LocalLogout" -->');
$alice->get('/files/logout.shtml');
is_served $alice->get('/secure/'), 'including a handler does not run it';

put('index/.htaccess', 'DirectoryIndex missing.html index.shtml');
needs_session '/files/index/', 'DirectoryIndex';

put('fallback/.htaccess', 'FallbackResource /files/mapped/page.shtml');
needs_session '/files/fallback/missing', 'FallbackResource';

put('rewrite/.htaccess', "RewriteEngine On\nRewriteRule ^in\$ /files/mapped/page.shtml");
needs_session '/files/rewrite/in', 'a rewrite in .htaccess';
needs_session '/internal/through', 'a rewrite with PT, into protection';
needs_session '/secure/outward',   'a rewrite with PT, out of it';

put('action/.htaccess', "Action show /files/mapped/page.shtml\nAddHandler show .txt");
put('action/a.txt',     'text');
needs_session '/files/action/a.txt', 'Action, into protection';

put('mapped/action/.htaccess', "Action show /files/front.shtml\nAddHandler show .txt");
put('mapped/action/a.txt',     'text');
needs_session '/files/mapped/action/a.txt', 'Action, out of it';

needs_session '/files/mapped/page.shtml/more', 'path info';

is variables($alice->get('/secure/lookahead'))->{AHEAD}, 'alice@example.org', "mod_rewrite's look-ahead sees the user";

subtest 'MultiViews' => sub {
    put('views/.htaccess',         'Options +MultiViews +Indexes');
    put('guarded-views/.htaccess', <<~'END');
        Options +MultiViews
        <Files report.shtml>
            AuthType shibboleth
            ShibRequireSession On
            Require shib-session
        </Files>
        END
    is_served $server->get('/files/views/notice'), 'a public variant';
    for my $path (qw(/files/views/report /files/guarded-views/report)) {
        ok !shows_page($server->get($path)), "$path: a protected variant is withheld";
        is variables($alice->get($path))->{eppn}, 'alice@example.org', 'and served to a session';
    }
    my $listing = $server->get('/files/views/');
    like $listing->content, qr/notice\.shtml/, 'the listing of their folder is public';
};

subtest 'ErrorDocument' => sub {
    put('errors/.htaccess', 'ErrorDocument 404 /files/mapped/page.shtml');
    ok !shows_page($server->get('/files/errors/missing')), 'a protected one is withheld';
    ok shows_page($alice->get('/files/errors/missing')),   'and shown to a session';

    put('closed/.htaccess', "AuthType shibboleth\nShibRequireSession On\nRequire shib-user bob\nErrorDocument 401 /files/sorry.shtml");
    put('sorry.shtml',      'Sorry, <!--#echo var="REQUEST_URI" -->');
    put('closed/page.shtml');
    my $denied = $alice->get('/files/closed/page.shtml');
    is_refused $denied, 401, 'a denial';
    is $denied->content, 'Sorry, /files/closed/page.shtml', "shows the site's own";
};

done_testing;
