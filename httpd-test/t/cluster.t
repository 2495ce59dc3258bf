# Three nodes that share a Redis and a secret: the promises of docs/cluster.md.
use ShibTest;
use LWP::UserAgent;
use MIME::Base64 qw(encode_base64);
use ShibTest::Redis;
use Time::HiRes qw(time);

my ($old_key, $new_key) = map { encode_base64($_ x 32) } qw(o n);
my $redis = ShibTest::Redis->new;
my $idp   = ShibTest::IdP->new;
my $store = 'ShibStore ' . $redis->url;

sub give_keys {
    my ($node, @keys) = @_;
    chmod 0600, $node->put('conf/secret', join '', @keys);
    return $node;
}

sub new_node {
    my $node = ShibTest::Server->new(conf => "$store\nShibSecretFile conf/secret\nMaxKeepAliveRequests 0\nKeepAliveTimeout 60",
        sessions => 'cookieProps="https" relayState="ss:mem"');
    return give_keys($node, $old_key)->start;
}

# Returns a function that asks one worker, over one connection, with the browser's cookies of this moment.
# That worker has the session in its cache from the first call on.
sub pinned {
    my ($browser, $node) = @_;
    my $agent   = LWP::UserAgent->new(keep_alive => 1, timeout => 60);
    my $request = HTTP::Request->new(GET => 'http://127.0.0.1:' . $node->port . '/secure/', [$browser->cookie_header('https', 'sp.example.org')]);
    return sub { $agent->simple_request($request) };
}

# Keeps workers busy, so that their caches stay in use, and returns what each says a second from now.
sub a_second_later {
    my (@workers) = @_;
    for (my $end = time + 1; time < $end; Time::HiRes::sleep 0.02) {
        $_->() for @workers;
    }
    return map { $_->() } @workers;
}

sub gives_session { return scalar(($_[0]->header('Set-Cookie') // '') =~ /_shibsession_\w+=[^;]/) }

sub is_unavailable {
    my ($response, $name) = @_;
    is_refused $response, 503, $name;
    ok $response->header('Retry-After') && !location($response) && !gives_session($response), '... with Retry-After, and no redirect or session';
}

my @nodes = map { new_node() } 1 .. 3;
my ($first, $second, $third) = @nodes;

subtest 'a store needs a shared secret' => sub {
    my ($passed, $output) = ShibTest::Server->new(conf => $store)->config_test;
    ok !$passed, 'httpd -t fails';
    like $output, qr/ShibSecretFile/, 'and names what is missing';
};

subtest 'no stickiness' => sub {
    my $browser  = $first->browser;
    my $form     = $idp->answer($browser->get('/secure/deep?page=2'));
    my $consumed = $browser->at($second)->submit($form);
    is location($consumed), 'https://sp.example.org/secure/deep?page=2', 'a second node finds the page that the first noted';
    is variables($browser->at($third)->follow($consumed))->{eppn}, 'alice@example.org', 'and a third knows the user';
    my $again = $first->browser->submit($form);
    is_refused $again, 500, 'another node refuses the same response';
    like $first->refusal($again), qr/replay|already|before/i, 'as a replay';
};

subtest 'one acceptance across nodes' => sub {
    my $form    = $idp->answer($first->get('/secure/'));
    my @replies = in_parallel 9, sub { my $reply = $nodes[ $_[0] % 3 ]->browser->submit($form); gives_session($reply) ? 'session' : $reply->code };
    is_deeply [sort @replies], [(500) x 8, 'session'], 'of nine posts at once';
};

subtest 'a warm request does not reach Redis' => sub {
    my $worker = pinned($first->browser->login, $second);
    my $cold   = $redis->data_commands;
    is_served $worker->(), 'the first request';
    cmp_ok my $warm = $redis->data_commands, '>', $cold, 'reads the session';
    is scalar(grep { $worker->()->code == 200 } 1 .. 200), 200, '200 more are served';
    cmp_ok $redis->data_commands - $warm, '<', 20, 'and hardly any asks';    # one after each pause of 0.9 s
};

subtest 'an end holds everywhere within a second' => sub {
    my %ends = (
        'logout'            => sub { $_[0]->get('/Shibboleth.sso/Logout') },
        'logout by the IdP' => sub { $first->get($idp->logout_request(NameID => { Value => $_[1] })) },
        'revocation'        => sub {
            my $command = join ' ', map {quotemeta} staged('bin/shibgo'), 'sessions', 'revoke', $_[1],
                '--store', $redis->url, '--secret-file', $first->path('conf/secret');
            my $output = qx{$command 2>&1};
            is $?, 0, 'shibgo sessions revokes' or diag $output;
        },
    );
    my $bystander = $first->browser->login;
    for my $how (sort keys %ends) {
        my $user    = ($how =~ tr/ /-/r) . '@example.org';
        my $browser = $first->browser->login(NameID => { Value => $user }, $idp->releasing(eppn => $user));
        my @workers = map { pinned($browser, $_) } @nodes;
        is_served $_->(), "before the $how" for @workers, @workers;
        $ends{$how}->($browser, $user);
        is_sent_to_login $_, "after the $how" for a_second_later(@workers);
    }
    is_served $bystander->at($second)->get('/secure/'), 'another user stays';
};

for my $outage (['down', qw(crash start)], ['frozen', qw(freeze thaw)]) {
    my ($state, $break, $mend) = @$outage;
    subtest "Redis is $state" => sub {
        my $browser = $first->browser->login;
        my $form    = $idp->answer($first->get('/secure/'));
        my $worker  = pinned($browser, $first);
        is_served $worker->(), 'before' for 1, 2;
        $redis->$break;
        # A frozen Redis costs each worker its time-out, so these wait together.
        my @others = map { background $_ } sub { $second->get('/secure/') }, sub { $third->browser->submit($form) };
        is_unavailable a_second_later($worker), 'a cached session';
        is_unavailable $others[0]->(), 'a visitor without one';
        is_unavailable $others[1]->(), "the IdP's response";
        is_served $browser->at($_)->get('/public'), 'a public page' for @nodes;
        $redis->$mend;
        is_served wait_for('the service', sub { my $reply = $worker->(); $reply->code != 503 && $reply }), 'the session outlasts it';
        await_all_workers();
        is_served $second->browser->login->at($third)->get('/secure/'), 'and logins resume';
    };
}

# Waits until no node has answered 503 for twice as long as a worker pauses between attempts to reconnect.
sub await_all_workers {
    my $refused = time;
    return wait_for 'the 503s to end', sub {
        $refused = time if grep { $_->get('/secure/')->code == 503 } @nodes, @nodes;
        time > $refused + 0.5;
    };
}

subtest 'Redis is full' => sub {
    my ($stays, $leaves) = map { $first->browser->login } 1, 2;
    my $form = $idp->answer($first->get('/secure/'));
    like $redis->ask('CONFIG SET maxmemory 1'), qr/^OK/, 'the limit is lowered';
    is_unavailable my $refused = $second->browser->submit($form), 'a login';
    like $second->refusal($refused), qr/maxmemory/, 'the log says what to raise';
    is_unavailable $second->get('/secure/'), 'a visitor without a session';
    is_served $second->get('/public'), 'a public page';
    is_served $stays->at($third)->get('/secure/'), 'a session goes on';
    $leaves->copy->get('/Shibboleth.sso/Logout');
    $redis->ask('CONFIG SET maxmemory 0');
    is_sent_to_login $leaves->at($third)->get('/secure/'), 'a logout in that time holds';
    ok gives_session($second->browser->submit($form)), 'the refused login can be posted again';
};

subtest 'rotating the secret logs nobody out' => sub {
    my @pair   = ($first, $second);
    my $form   = $idp->answer($first->get('/secure/'));
    my $oldest = $first->browser;
    $oldest->submit($form);
    my @browsers = ($oldest);
    for my $keys ([$old_key, $new_key], [$new_key, $old_key]) {
        for my $node (@pair) {
            push @browsers, give_keys($node, @$keys)->graceful->browser->login;
            is_deeply [map { my $browser = $_; map { $browser->at($_)->get('/secure/')->code } @pair } @browsers],
                [(200) x (2 * @browsers)], 'after a step, both nodes serve all sessions';
        }
    }
    is_refused $second->browser->submit($form), 500, 'a replay is still known';
    give_keys($first, $new_key)->restart;
    is_served $browsers[-1]->at($first)->get('/secure/'), 'a new session needs only the new key';
    is_sent_to_login $oldest->get('/secure/'), 'and an old one ends with the old key';
};

done_testing;
