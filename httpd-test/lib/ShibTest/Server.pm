# An httpd of a test's own, for https://sp.example.org, where /secure requires a session.
# It is killed when the object goes. ShibTest::Server->shared is the one that t/TEST has started.
package ShibTest::Server;
use v5.32;
use warnings;

use Carp qw(croak);
use IO::Socket::INET;
use POSIX qw(SIGABRT SIGBUS SIGILL SIGSEGV WNOHANG);

use ShibTest::Browser;
use ShibTest::Site;
use ShibTest::Util;

# Takes the parts that ShibTest::Site lists.
sub new {
    my ($class, %parts) = @_;
    return bless({ dir => scratch_dir(), port => free_port(), owner => $$, parts => {} }, $class)->configure(%parts);
}

sub shared {
    my ($class) = @_;
    require Apache::Test;
    return bless { dir => Apache::Test::vars('serverroot'), port => Apache::Test::vars('port') }, $class;
}

# Changes some parts, for the next start or restart.
sub configure {
    my ($self, %parts) = @_;
    $self->{parts} = { %{ $self->{parts} }, %parts };
    ShibTest::Site::write_files($self->{dir}, $self->{port}, %{ $self->{parts} });
    return $self;
}

sub port { return $_[0]{port} }
sub path { return "$_[0]{dir}/$_[1]" }

# Writes a file below ServerRoot. Those in htdocs/files/ are served at /files/; any other URL is the page.
sub put {
    my ($self, $name, $content) = @_;
    return spew($self->path($name), $content // slurp(staged('page.shtml')));
}

sub browser {
    my ($self, %with) = @_;
    return ShibTest::Browser->new(port => $self->{port}, %with);
}

# A request from a browser without cookies.
sub get { return shift->browser->get(@_) }

sub command { return (staged('bin/httpd'), '-d', $_[0]{dir}, '-f', $_[0]->path('conf/httpd.conf')) }

# Returns whether `httpd -t` is content, and what it says.
sub config_test {
    my ($self) = @_;
    my $command = join ' ', map {quotemeta} $self->command;
    my $output  = qx{$command -t 2>&1};
    return ($? == 0, $output);
}

# Returns whether httpd has come up. What it says on the terminal goes to the log too.
sub try_start {
    my ($self) = @_;
    my $before = $self->generation;
    $self->{pid} = fork // croak "fork: $!";
    if (!$self->{pid}) {
        setpgrp;    # httpd signals its whole group
        open STDOUT, '>>', $self->path('logs/error_log') and open STDERR, '>&', STDOUT and exec $self->command, '-DFOREGROUND';
        POSIX::_exit(127);
    }
    wait_for 'httpd to start', sub { $self->has_ended || $self->generation > $before };
    return !!$self->{pid};
}

sub start {
    my ($self) = @_;
    return $self->try_start ? $self : croak "httpd did not start:\n" . $self->error_log;
}

sub has_ended {
    my ($self) = @_;
    delete $self->{pid} if $self->{pid} && waitpid $self->{pid}, WNOHANG;
    return !$self->{pid};
}

sub generation { return scalar(() = $_[0]->error_log =~ /resuming normal operations/g) }

sub reload {
    my ($self, $signal) = @_;
    my $before = $self->generation;
    kill $signal, $self->{pid};
    wait_for 'httpd to restart', sub { $self->has_ended || $self->generation > $before };
    return $self->{pid} ? $self : croak "httpd did not restart:\n" . $self->error_log;
}

sub graceful { return $_[0]->reload('USR1') }
sub restart  { return $_[0]->reload('HUP') }

sub stop {
    my ($self) = @_;
    kill TERM => $self->{pid};
    wait_for 'httpd to stop', sub { $self->has_ended };
    return $self;
}

# kill -9 for httpd and all its children.
sub crash {
    my ($self) = @_;
    kill KILL => -$self->{pid};
    wait_for 'httpd to die', sub { $self->has_ended && !IO::Socket::INET->new("127.0.0.1:$self->{port}") };
    return $self;
}

sub process_table {
    return map { eval { slurp($_) } // () } glob '/proc/[0-9]*/stat';    # some end meanwhile
}

# The ids of httpd's living children, and their names.
sub children {
    my ($self) = @_;
    return map {/^(\d+) \((.*)\) [^Z] $self->{pid} /} process_table();
}

sub workers {
    my %names = $_[0]->children;
    return grep { $names{$_} ne 'shibgo-keeper' } keys %names;
}

sub keeper {
    my ($self) = @_;
    return wait_for 'the keeper', sub { +{ reverse $self->children }->{'shibgo-keeper'} };
}

sub error_log {
    my $path = $_[0]->path('logs/error_log');
    return -e $path ? slurp($path) : '';
}

# Waits for a line of the log that matches, and returns it.
sub logged {
    my ($self, $pattern) = @_;
    return wait_for "$pattern in " . $self->path('logs/error_log'), sub { (grep {/$pattern/} split /\n/, $self->error_log)[-1] };
}

# The line of the log to which an error page refers.
sub refusal {
    my ($self, $response) = @_;
    my ($reference) = $response->content =~ /\b([A-Z2-7]{10})\b/ or return 'no reference in ' . $response->as_string;
    return $self->logged(qr/refused \[ref $reference\]/);
}

# httpd logs a crashed child only when it reaps it, up to a second later. This tells ../run of the others.
sub report_crashes {
    my ($self) = @_;
    for (process_table()) {
        my ($id, $status) = /^(\d+) \(.*\) Z $self->{pid} .* (\d+)$/ or next;
        my $signal = $status & 127;
        spew(staged("reports/crash.$id"), "a child in $self->{dir} died of signal $signal\n") if grep { $signal == $_ } SIGSEGV, SIGBUS, SIGABRT, SIGILL;
    }
}

sub DESTROY {
    my ($self) = @_;
    return unless $self->{pid} && $self->{owner} == $$;
    local ($?, $@);
    $self->report_crashes;
    kill KILL => -$self->{pid};
    waitpid $self->{pid}, 0;
}

$SIG{$_} = sub { exit 1 } for qw(INT TERM);    # so that DESTROY runs

1;
