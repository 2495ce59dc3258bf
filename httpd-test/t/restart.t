# What outlasts a restart, and the keeper's own restart.
use ShibTest;

my $idp    = ShibTest::IdP->new;
my $server = ShibTest::Server->new(sessions => 'cookieProps="https" relayState="ss:mem" postData="ss:mem"')->start;

my @events = (
    ['a graceful restart',     sub { $server->graceful }],
    ['a restart',              sub { $server->restart }],
    ['a stop and a start',     sub { $server->stop->start }],
    ['kill -9 of the workers', sub { kill KILL => $server->workers }],
    ['kill -9 of everything',  sub { $server->crash->start }],
);
for (@events) {
    my ($name, $happen) = @$_;
    subtest $name => sub {
        my ($staying, $leaving, $arriving) = map { $server->browser } 1 .. 3;
        my $used = $idp->answer($staying->get('/secure/'));
        $staying->submit($used);
        $leaving->login->copy->get('/Shibboleth.sso/Logout');
        my $in_flight = $idp->answer($arriving->post('/secure/form', Content => { text => 'kept' }));

        $happen->();
        wait_for 'an answer', sub { $server->get('/')->is_success };

        is_served $staying->get('/secure/'),        'a session holds';
        is_sent_to_login $leaving->get('/secure/'), 'a logout holds';
        like $server->refusal($server->browser->submit($used)), qr/used (already|before)|replay/, 'a response stays used';
        is_deeply form_of($arriving->submit($in_flight)), { Action => 'https://sp.example.org/secure/form', Fields => { text => ['kept'] } },
            'a login in flight ends at its page, with its form';
    };
}

subtest 'the keeper' => sub {
    my $first = $server->keeper;
    kill KILL => $first;
    $server->logged(qr/the keeper died/);
    is_served $server->browser->login->get('/secure/'), 'is not needed for a login';
    my $second = wait_for 'another keeper', sub { my $id = $server->keeper; $id != $first && $id };

    my $new = ShibTest::IdP->new(host => 'new.example.org');
    $server->put('conf/idp.xml', ShibTest::IdP->aggregate(entities => [$idp, $new]));
    ok wait_for('the new IdP', sub { $server->get('/Shibboleth.sso/Login?entityID=' . $new->entity_id)->code == 302 }), 'is restarted after kill -9, and works';

    $server->graceful->keeper;
    my %children = $server->children;
    is scalar(grep { $_ eq 'shibgo-keeper' } values %children), 1, 'is alone after a restart';
    my $last = $server->keeper;
    $server->stop;
    ok !kill(0, $last), 'and ends with httpd';
};

done_testing;
