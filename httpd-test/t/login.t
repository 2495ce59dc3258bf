use ShibTest;
my $server = ShibTest::Server->shared;
my $browser = $server->browser;
is_sent_to_login $browser->get('/secure/'), 'anonymous';
is variables($browser->login->get('/secure/'))->{eppn}, 'alice@example.org';
is variables(ShibTest::Server->new->start->browser->login->get('/secure/'))->{eppn}, 'alice@example.org';
done_testing;
