# Files, ports, processes and waiting; and reading a response.
package ShibTest::Util;
use v5.32;
use warnings;

use Carp qw(croak);
use Exporter qw(import);
use File::Basename qw(dirname);
use File::Path qw(make_path);
use File::Temp ();
use HTML::Entities qw(decode_entities);
use IO::Socket::INET;
use POSIX ();
use Storable ();
use Time::HiRes qw(sleep time);
use URI;

our @EXPORT = qw(staged scratch_dir slurp spew free_port wait_for background in_parallel
    location query shows_page variables form_of);

# The path of something that ../run has put beside the tests.
sub staged { return ($ENV{SHIBGO_STAGE} // croak 'start the tests with httpd-test/run') . "/$_[0]" }

# A new folder, which outlasts the test so that its logs can be read.
sub scratch_dir {
    my $dir = File::Temp::tempdir(($0 =~ s{.*/|\.t$}{}gr) . '-XXXX', DIR => staged('scratch'));
    chmod 0755, $dir;
    return $dir;
}

sub slurp {
    my ($path) = @_;
    open my $file, '<:raw', $path or croak "$path: $!";
    local $/;
    return scalar <$file>;
}

# Replaces the file in one step, and returns its path.
sub spew {
    my ($path, $content) = @_;
    make_path(dirname $path);
    open my $file, '>:raw', "$path.$$" or croak "$path: $!";
    print $file $content;
    close $file and rename "$path.$$", $path or croak "$path: $!";
    return $path;
}

# A loopback port. It stays bound, though not listening, so that the kernel gives it to nobody else.
sub free_port {
    state @held;
    push @held, IO::Socket::INET->new(LocalAddr => '127.0.0.1', Proto => 'tcp', ReuseAddr => 1) // croak "no port: $!";
    return $held[-1]->sockport;
}

# Returns the condition's first true result, or dies.
sub wait_for {
    my ($what, $condition) = @_;
    my $deadline = time + 60;
    while (time < $deadline) {
        my $result = $condition->();
        return $result if $result;
        sleep 0.05;
    }
    croak "gave up waiting for $what";
}

# Runs code in a child process. Returns a function that waits for the child and gives the code's results.
sub background {
    my ($code) = @_;
    my $pid = open(my $pipe, '-|') // croak "fork: $!";
    if (!$pid) {
        my $done = eval { Storable::store_fd([$code->()], \*STDOUT) and close STDOUT } or warn $@;
        POSIX::_exit($done ? 0 : 1);
    }
    return sub { @{ Storable::fd_retrieve($pipe) } };
}

# Runs code in that many processes, which begin together, and returns all their results.
sub in_parallel {
    my ($count, $code) = @_;
    pipe my $gate, my $latch or croak "pipe: $!";
    my @children = map {
        my $number = $_;
        background(sub { close $latch; sysread $gate, my $nothing, 1; $code->($number) });
    } 1 .. $count;
    close $latch;
    return map { $_->() } @children;
}

sub location { return $_[0]->header('Location') // '' }

# The parameters in a response's Location.
sub query { return { URI->new(location(@_))->query_form } }

# Whether a response gives away any part of t/htdocs/page.shtml.
sub shows_page { return scalar $_[0]->content =~ /THE PAGE/ }

# The variables that the page saw; request headers are among them as HTTP_*.
sub variables {
    return { map { decode_entities($_) } $_[0]->content =~ /^([\w-]+)=(.*)$/mg };
}

# The form on a page, as Browser's submit takes it.
sub form_of {
    my $html = $_[0]->content;
    my ($action) = $html =~ /<form[^>]* action="([^"]*)"/ or croak 'no form in ' . $_[0]->as_string;
    my %fields;
    while ($html =~ /<input type="hidden" name="([^"]*)" value="([^"]*)"/g) {
        my ($name, $value) = ($1, $2);
        push @{ $fields{ decode_entities($name) } }, decode_entities($value);
    }
    return { Action => decode_entities($action), Fields => \%fields };
}

1;
