# Faults in the Go library end in a refusal: never in a hang, or in a protected page.
use ShibTest;
use File::Copy qw(copy);

my $conf = <<~'CONF';
    <Location /native>
        AuthType shibboleth
        ShibRequireSession On
        Require shib-session
    </Location>
    <Location /satisfy>
        ShibRequireSession On
        Satisfy Any
    </Location>
    CONF
my @protected = qw(/secure/ /native /satisfy);

sub server_with {
    my ($folder) = @_;
    return ShibTest::Server->new(load => "LoadModule shibgo_module $folder/mod_shibgo.so", modules => ['access_compat'], conf => $conf);
}

my $server = server_with(staged('faults'))->start;
my $alice  = $server->browser->login;

for my $fault (qw(panic nil)) {
    subtest "the fault '$fault'" => sub {
        # Only a request without a session reads its headers, which is where nil strikes.
        for my $browser ($server->browser, $fault eq 'panic' ? $alice : ()) {
            is_refused $browser->get($_, 'X-Shibgo-Fault' => $fault), 500, "refuses $_" for @protected;
        }
        is_served $alice->get('/secure/'), 'and the server goes on';
    };
}
like $server->error_log, qr/a test asked for this.*nil pointer/s, 'both are logged';

subtest 'graceful restarts under load, with a garbage collection in every request' => sub {
    my $stop    = $server->path('stop');
    my @clients = map {
        my ($browser, $expected) = $_ % 2 ? ($alice, 200) : ($server->browser, 302);
        background sub {
            my %outcomes = (right => 0);
            until (-e $stop || $outcomes{wrong}) {
                my $response = $browser->get($protected[$outcomes{right} % @protected], 'X-Shibgo-Fault' => 'gc');
                my $is_right = $response->code == $expected && shows_page($response) == ($expected == 200);
                $is_right ? $outcomes{right}++ : ($outcomes{wrong} = $response->as_string);
                select undef, undef, undef, 0.01;
            }
            return \%outcomes;
        };
    } 1 .. 4;
    for (1 .. 3) {
        my @old = $server->workers;
        $server->graceful;
        wait_for 'the old workers to end', sub { my %living = $server->children; !grep { $living{$_} } @old };
    }
    spew($stop, '');
    for my $outcomes (map { $_->() } @clients) {
        is $outcomes->{wrong}, undef, 'no reply is wrong';
        cmp_ok $outcomes->{right}, '>', 0, 'of those that a client got';
    }
};

subtest 'libshibgo.so' => sub {
    my $folder = scratch_dir();
    copy(staged('modules/mod_shibgo.so'), $folder);
    my $server = server_with($folder);
    ok !$server->try_start, 'a missing one stops start-up';
    like $server->error_log, qr{\Q$folder\E/libshibgo\.so.*must lie beside mod_shibgo\.so}, 'and says where it belongs';

    copy(staged('modules/libshibgo.so'), $folder);
    my $alice = $server->start->browser->login;
    chmod 0, "$folder/libshibgo.so";
    kill KILL => $server->workers;
    $server->logged(qr/this worker refuses all requests: cannot load/);
    for my $browser ($server->browser, $alice) {
        is_refused $browser->get($_), 500, "a worker that cannot load it refuses $_" for @protected;
    }
    unlink "$folder/libshibgo.so";
};

done_testing;
