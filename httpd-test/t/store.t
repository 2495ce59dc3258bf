# The embedded store when it is full or damaged, and the secret that seals it.
use ShibTest;
under_one_mpm;

my $idp    = ShibTest::IdP->new;
my $server = ShibTest::Server->new(conf => 'ShibStoreSize 1M')->start;
my $data   = $server->path('state/store/data.mdb');

is sprintf('%o', (stat $server->path('state/secret'))[2] & 07777), 600, 'the secret is made at the first start, for its owner alone';

subtest 'a full store' => sub {
    my $first = $server->browser->login;
    srand 1;
    my @large = $idp->releasing(groups => [map { join '', map { sprintf '%08x', rand 2**32 } 1 .. 12 } 1 .. 1000]);
    my $response;
    for (1 .. 50) {
        $response = $server->browser->try_login('/secure/', @large);
        last if $response->code != 302;
    }
    is_refused $response, 503, 'refuses a login';
    like $response->content,          qr/no room for another session/, 'in plain words';
    like $server->refusal($response), qr/full.*ShibStoreSize/,         'and the log names the setting';
    is_served $first->get('/secure/'), 'earlier sessions hold';
    is_served $server->get('/'),       'as do public pages';
    $first->copy->get('/Shibboleth.sso/Logout');
    is_sent_to_login $first->get('/secure/'), 'and a logout still works';

    $server->configure(conf => 'ShibStoreSize 64M')->graceful;
    is_served $server->browser->login(@large)->get('/secure/'), 'a larger size takes a graceful restart';
};

my %damages = (
    'overwritten at its start' => sub { substr $_[0], 0, 8192, 'x' x 8192 },
    'overwritten further on'   => sub { substr($_[0], 8192) =~ tr/\0-\xff/x/ },
    'truncated'                => sub { substr($_[0], 8192 + 100) = '' },
);
for my $how (sort keys %damages) {
    subtest "a file that is $how" => sub {
        my $alice = $server->browser->login;
        $server->stop;
        my $bytes = slurp($data);
        $damages{$how}->($bytes);
        spew($data, $bytes);
        unlink $server->path('logs/error_log');

        $server->start;
        like $server->error_log, qr/data\.mdb is damaged .* set aside/, 'is reported';
        ok slurp("$data.damaged") eq $bytes, 'and set aside';
        is_sent_to_login $alice->get('/secure/'), 'its sessions are gone';
        is_served $alice->login->get('/secure/'), 'and new ones work';
    };
}

subtest 'a secret that others can read' => sub {
    chmod 0644, $server->path('state/secret');
    like $server->graceful->error_log, qr/others than root can read the secret/, 'is warned of';
};

done_testing;
