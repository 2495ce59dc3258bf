# A federation's web server on loopback, for an aggregate or for MDQ. It is killed when the object goes.
package ShibTest::Feed;
use v5.32;
use warnings;

use Carp qw(croak);
use Digest::SHA qw(sha1_hex);
use IO::Socket::INET;
use POSIX ();
use Time::HiRes qw(sleep);
use URI::Escape qw(uri_unescape);

use ShibTest::Util;

sub new {
    my ($class) = @_;
    my $self = bless { dir => scratch_dir(), port => free_port(), owner => $$ }, $class;
    spew("$self->{dir}/requests", '');
    my $listener = IO::Socket::INET->new(LocalAddr => "127.0.0.1:$self->{port}", Listen => 64, ReuseAddr => 1) // croak "listen: $!";
    $self->{pid} = fork // croak "fork: $!";
    setpgrp $self->{pid}, $self->{pid};
    return $self if $self->{pid};

    $SIG{CHLD} = 'IGNORE';
    while (my $client = $listener->accept) {
        next if fork // 1;
        close $listener;
        eval { $self->serve($client); 1 } or warn $@;
        last;
    }
    POSIX::_exit(0);
}

sub serve {
    my ($self, $client) = @_;
    my ($path) = do { local $/ = "\r\n\r\n"; <$client> // '' } =~ /^GET (\S+)/ or return;
    my $file = $self->file(uri_unescape($path));
    my ($status, $body) = -e $file ? ('200 OK', slurp($file)) : ('404 Not Found', '');
    my $held = -e "$self->{dir}/held";
    open my $log, '>>', "$self->{dir}/requests" or croak "log: $!";
    say $log uri_unescape($path), $held ? ' held' : '';
    close $log;

    my $length = length $body;
    print $client "HTTP/1.1 $status\r\nContent-Type: application/samlmetadata+xml\r\nContent-Length: $length\r\nConnection: close\r\n\r\n",
        substr $body, 0, $length / 2, '';
    sleep 0.05 while $held && -e "$self->{dir}/held";
    print $client $body;
}

sub file { return "$_[0]{dir}/" . sha1_hex($_[1]) }
sub url  { return "http://127.0.0.1:$_[0]{port}$_[1]" }

# Serves content at a path, which is given without percent-encoding.
sub publish {
    my ($self, $path, $content) = @_;
    return spew($self->file($path), $content);
}

# From hold to release, replies stop halfway through their body.
sub hold    { return spew("$_[0]{dir}/held", '') }
sub release { return unlink "$_[0]{dir}/held" }

# The paths that have been asked for, each followed by " held" if its reply was.
sub requests { return my @paths = split /\n/, slurp("$_[0]{dir}/requests") }

sub stop {
    my ($self) = @_;
    my $pid = delete $self->{pid} or return;
    kill KILL => -$pid;
    return waitpid $pid, 0;
}

sub DESTROY {
    local $?;
    $_[0]->stop if $_[0]{owner} == $$;
}

1;
