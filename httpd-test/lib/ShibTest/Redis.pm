# A redis-server on loopback, which keeps its data over a crash. It is killed when the object goes.
package ShibTest::Redis;
use v5.32;
use warnings;

use Carp qw(croak);
use POSIX ();

use ShibTest::Util;

sub new {
    my ($class) = @_;
    return bless({ dir => scratch_dir(), port => free_port(), owner => $$ }, $class)->start;
}

sub url { return "redis://127.0.0.1:$_[0]{port}" }

sub start {
    my ($self) = @_;
    $self->{pid} = fork // croak "fork: $!";
    if (!$self->{pid}) {
        exec qw(redis-server --bind 127.0.0.1 --appendonly yes --appendfsync no --logfile log),
            '--save', '', '--port', $self->{port}, '--dir', $self->{dir} or POSIX::_exit(127);
    }
    wait_for 'Redis to answer', sub { $self->ask('PING') =~ /^PONG/ };
    return $self;
}

# Returns the reply to a command, or why there is none.
sub ask {
    my ($self, $command) = @_;
    return scalar qx{redis-cli -h 127.0.0.1 -p $self->{port} $command 2>&1};
}

# How many commands that read or write a key it has run.
sub data_commands {
    my %calls = $_[0]->ask('INFO commandstats') =~ /^cmdstat_([^:]+):calls=(\d+)/mg;
    my $total = 0;
    $total += $calls{$_} for grep { !/^(ping|info|client)/ } keys %calls;
    return $total;
}

sub freeze { return kill STOP => $_[0]{pid} }
sub thaw   { return kill CONT => $_[0]{pid} }

sub crash {
    my ($self) = @_;
    my $pid = delete $self->{pid} or return;
    kill KILL => $pid;
    return waitpid $pid, 0;
}

sub DESTROY {
    local $?;
    $_[0]->crash if $_[0]{owner} == $$;
}

1;
