# How Go is fitted to a worker. Each measure rests on how Go works inside, so a new Go may undo it.
# Go's scheduler says in the log how many processors it has.
use IO::Socket::INET;
use List::Util qw(max min sum0);
use Time::HiRes qw(time);
use ShibTest;

under_one_mpm;

# The keeper reports too, with a processor for each CPU. So many threads set a worker apart from it.
my $threads = <<~'CONF';
    ServerLimit 1
    StartServers 1
    ThreadLimit 300
    ThreadsPerChild 300
    MaxRequestWorkers 300
    CONF

sub processors {
    my ($conf) = @_;
    local $ENV{GODEBUG} = 'schedtrace=20';
    my $server = ShibTest::Server->new(mpm => 'event', modules => ['http2'], conf => $threads . $conf)->start;
    is_sent_to_login $server->get('/secure/'), 'the worker runs';
    my $most = sub { max 0, $server->error_log =~ /gomaxprocs=(\d+) /g };
    wait_for "the worker's report", sub { $most->() > 300 };
    return $most->();
}

is processors(''), 301, 'there is one for each thread, and one for Go';
is processors("Protocols h2c http/1.1\nH2MinWorkers 1\nH2MaxWorkers 7"), 308, "mod_http2's threads count where it is offered";

my %lone = (
    event   => "ServerLimit 1\nStartServers 1\nThreadsPerChild 4\nMaxRequestWorkers 4\nMaxKeepAliveRequests 0\n",
    prefork => "ServerLimit 1\nStartServers 1\nMinSpareServers 1\nMaxRequestWorkers 1\nMaxKeepAliveRequests 0\n",
);

sub lone_worker {
    my ($mpm) = @_;
    my $server = ShibTest::Server->new(mpm => $mpm, conf => $lone{$mpm})->start;
    is_sent_to_login $server->get('/secure/'), "a worker of $mpm runs";
    return ($server, $server->workers);
}

# A field of the status of each of a process's threads.
sub of_threads {
    my ($pid, $field) = @_;
    return map { slurp($_) =~ /^$field:\s*(\S+)/m } glob "/proc/$pid/task/*/status";
}

subtest 'Go starts with one processor' => sub {
    # Go disregards this GOMAXPROCS, and it keeps the module from setting one.
    local @ENV{qw(GOMAXPROCS GODEBUG)} = ('none', 'schedtrace=20,updatemaxprocs=0');
    my ($server, $worker) = lone_worker('prefork');
    ok wait_for("its report", sub { $server->error_log =~ /gomaxprocs=1 / }), 'since it sees one CPU';
    my ($all) = of_threads($server->{pid}, 'Cpus_allowed');
    is_deeply [grep { $_ ne $all } of_threads($worker, 'Cpus_allowed')], [], 'and then each thread may use them all';
};

# Returns how often a worker's threads wake for each request for a path, and how often a slack of 5 ms would allow.
sub wake_ups {
    my ($server, $worker, $path) = @_;
    my $count = sub { sum0 of_threads($worker, 'voluntary_ctxt_switches') };
    my $link  = IO::Socket::INET->new('127.0.0.1:' . $server->port) or die $!;
    my ($requests, $before, $began) = (300, $count->(), time);
    for (1 .. $requests) {
        print $link "HEAD $path HTTP/1.1\r\nHost: sp.example.org\r\n\r\n";
        1 until (<$link> // die 'the connection has ended') eq "\r\n";
        select undef, undef, undef, 0.001;
    }
    return (($count->() - $before) / $requests, (time - $began) / 0.005 / $requests);
}

# Left to itself, it wakes every 20 µs after each call. An open page, which never reaches Go, shows httpd's share.
subtest "Go's monitor thread is slowed down" => sub {
    for my $mpm (sort keys %lone) {
        my @worker = lone_worker($mpm);
        my $excess = min map {
            my ($all, $allowed) = wake_ups(@worker, '/secure/');
            my ($of_httpd) = wake_ups(@worker, '/open');
            $all - $of_httpd - $allowed;
        } 1 .. 3;
        note "$mpm: $excess";
        cmp_ok $excess, '<', 1, "under $mpm a call brings few wake-ups";
    }
};

# Returns the kilobytes that a process has to itself, in the mappings whose first line matches.
sub private_kilobytes {
    my ($pid, $pattern) = @_;
    my @mappings = grep {/\A[^\n]*$pattern/} split /^(?=[0-9a-f]+-)/m, slurp("/proc/$pid/smaps");
    return sum0 map {/^Anonymous:\s*(\d+)/m} @mappings;
}

subtest "prefork's workers share the library's constants" => sub {
    my ($server, $worker) = lone_worker('prefork');
    ok slurp("/proc/$worker/maps") =~ /shibgo-relro/, 'in a file';
    cmp_ok private_kilobytes($worker, qr/ r--p .*shibgo/), '<', 64, 'so none has a copy of them';
    cmp_ok private_kilobytes($worker, qr/ rw-p .*libshibgo/), '<', 400, 'and Go has not moved them among its variables';
};

done_testing;
