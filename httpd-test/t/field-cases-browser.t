# Situations from bug reports about other service providers: those that come from browsers and their cookies.
use ShibTest;
under_one_mpm;

my $idp    = ShibTest::IdP->new;
my $server = ShibTest::Server->new(modules => ['remoteip'], sessions => 'cookieProps="https" relayState="cookie"', conf => <<~'CONF')->start;
    RemoteIPHeader X-Forwarded-For
    <Location /secure/redirecting>
        ShibRequestSetting redirectScripts true
    </Location>
    CONF

# Goes between the SP and an IdP that has a session, until a page shows. Returns it and the number of logins.
sub go_round {
    my ($browser, $url) = @_;
    my ($response, $logins) = ($browser->get($url), 0);
    while ($response->code == 302 && $logins < 10) {
        my $to_idp = location($response) =~ m{^https://idp\.};
        $logins += $to_idp;
        $response = $to_idp ? $browser->submit($idp->answer($response)) : $browser->follow($response);
    }
    return ($response, $logins);
}

subtest 'the cookie never comes back' => sub {
    my $looping = ShibTest::Server->new(sessions => 'handlerSSL="false" cookieProps="https"', conf => 'ServerName http://sp.example.org:80')->start;
    my ($page, $logins) = go_round($looping->browser, 'http://sp.example.org/secure/');
    cmp_ok $logins, '<=', 5, 'Secure over http: the loop stops';
    like $page->content, qr/marked Secure/, 'on a page that names the cause';

    $looping->configure(limit => 'none', sessions => 'handlerURL="https://sp.example.org/Shibboleth.sso"', conf => <<~'CONF')->restart;
        <VirtualHost *>
            ServerName https://sp.example.org:443
        </VirtualHost>
        <VirtualHost *>
            ServerName https://www.example.org:443
            <Location />
                ShibRequireSession On
            </Location>
        </VirtualHost>
        CONF
    ($page, $logins) = go_round($looping->browser, 'https://www.example.org/');
    cmp_ok $logins, '<=', 5, 'another host name: the loop stops';
    like $page->content, qr/another host name/, 'on a page that names the cause';
};

subtest 'a page has 200 protected images, and no session' => sub {
    my $browser = $server->browser;
    my @replies = in_parallel 8, sub { map { $server->get("/secure/$_[0]-$_.png") } 1 .. 25 };    # none has seen another's cookie
    $browser->keep_cookies('sp.example.org', $_) for @replies;
    is scalar(grep { $_->code == 302 } @replies), 200, 'all are sent to log in';
    my (undef, $cookies) = $browser->cookie_header('https', 'sp.example.org');
    cmp_ok length $cookies, '<', 4096, 'our cookies stay under 4 KB';
    is location($browser->try_login('/secure/gallery')), 'https://sp.example.org/secure/gallery', 'and a login afterwards works';
};

subtest "the browser withholds Lax cookies on the IdP's POST" => sub {
    my $browser  = $server->browser;
    my $form     = $idp->answer($browser->get('/secure/deep?link=1'));
    my $response = $browser->submit($form, Cookie => '');
    $response = $browser->follow($response) for 1 .. 2;
    is variables($response)->{REQUEST_URI}, '/secure/deep?link=1', 'the user lands on the deep link';
};

subtest "a script's fetch meets an expired session" => sub {
    my $brief   = ShibTest::Server->new(sessions => 'relayState="cookie" lifetime="1"')->start;
    my $browser = $brief->browser->login;
    wait_for 'the session to expire', sub { !$browser->copy->get('/secure/')->is_success };
    $browser = $brief->browser(headers => [Cookie => join '; ', map {"$_=" . $browser->cookies->{$_}} grep {/^_shibsession/} keys %{ $browser->cookies }]);
    for my $header (['Sec-Fetch-Mode' => 'cors'], ['X-Requested-With' => 'XMLHttpRequest']) {
        my $response = $browser->get('/secure/api', @$header);
        is_refused $response, 401, "401 for $header->[0]";
        unlike $response->headers_as_string, qr/_shibstate/, 'and no state cookie';
    }
    is_sent_to_login $browser->get('/secure/', 'Sec-Fetch-Mode' => 'navigate'),       'a navigation is redirected';
    is_sent_to_login $server->get('/secure/redirecting', 'Sec-Fetch-Mode' => 'cors'), 'as is a script under redirectScripts';
};

subtest "the client's address changes" => sub {
    my $browser = $server->browser(headers => ['X-Forwarded-For' => '2001:db8::1'])->login;
    is_served $browser->get('/secure/', 'X-Forwarded-For' => '2001:DB8:0:0:0:0:0:1'), 'another spelling is the same address';
    is_sent_to_login $browser->get('/secure/', 'X-Forwarded-For' => '2001:db8::2'), "another of mod_remoteip's addresses is not";
    like $server->logged(qr/2001:db8::2.*ended/), qr/2001:db8::1.*2001:db8::2.*consistentAddress/, 'the log names both, and the setting';
};

subtest 'the user logs out and is let straight back in' => sub {
    my $shared = ShibTest::Server->shared;
    like $shared->browser->login->get('/Shibboleth.sso/LocalLogout')->content, qr/session at your institution remains/, 'a local logout says why';
    my $browser = $shared->browser->login;
    like $browser->get($idp->logout_response($browser->get('/Shibboleth.sso/Logout')))->content, qr/so has the one at your institution/,
        'a global one says that it will not happen';
};

done_testing;
