# The RequestMap, on a server where httpd's own sections say nothing.
use ShibTest;
use Apache::TestRequest qw(GET);

my $server = ShibTest::Server->shared;

is_served GET('/'),                'a page that no rule names';
is_sent_to_login GET('/secure/', redirect_ok => 0), 'under UseCanonicalName On, the Host header does not pick the rule';

is_sent_to_login $server->get($_), $_ for qw(
    /secure /secure/deep/page?x=1 /map/implied/ /map/implied/open/again /map/two/segments/page /map/a/b.pdf
    /map/query?action=edit /map/query?x=1&action=%65dit
);
is_served $server->get($_), $_ for qw(
    /securely /open/secure /open?/secure /map/implied/open/ /map/two/ /map/a/b.pdfx /map/query /map/query?action=view /lazy/
);

subtest 'every spelling of a URL gets its rule' => sub {
    is_sent_to_login $server->get($_), $_ for qw(
        //secure/ /./secure/ /open/../secure/ /open/%2e%2e/secure/ /%73ecure/ /SECURE/ /secure;jsessionid=1 /secure%2fpage /open%2f..%2fsecure/
        /map//implied/ /map/implied/open/../page /map/two//segments /map/a/b.%70df
    );
};

subtest 'every method gets the rule' => sub {
    is $server->browser->request($_ => '/secure/')->code, 302, $_ for qw(HEAD POST PUT DELETE OPTIONS);
};

subtest 'AccessControl' => sub {
    is_sent_to_login $server->get('/map/staff/'), 'no session';
    is_refused $server->browser->login->get('/map/staff/'), 403, 'a session without the group';
    is_served $server->browser->login(ShibTest::IdP->releasing(groups => 'staff'))->get('/map/staff/'), 'with the group';
};

done_testing;
