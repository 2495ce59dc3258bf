# What every test imports: Test::More, the classes in ShibTest/, and the checks that tests share.
package ShibTest;
use v5.32;
use warnings;

use Exporter ();
use feature ();
use Test::More ();

use ShibTest::Browser;
use ShibTest::IdP;
use ShibTest::Server;
use ShibTest::Util;

our @EXPORT = (@Test::More::EXPORT, @ShibTest::Util::EXPORT, qw(under_one_mpm is_served is_sent_to_login is_refused));
Test::More->import;

sub import {
    strict->import;
    warnings->import;
    feature->import(':5.32');
    goto &Exporter::import;
}

# For a test file on which the MPM has no bearing.
sub under_one_mpm {
    plan(skip_all => 'run under the first MPM') if $ENV{SHIBGO_REPEAT};
}

sub judge {
    my ($passed, $response, $name) = @_;
    local $Test::Builder::Level = $Test::Builder::Level + 2;
    return ok($passed, $name) || diag(substr $response->as_string, 0, 3000);
}

sub is_served {
    my ($response, $name) = @_;
    return judge($response->code == 200 && shows_page($response), $response, $name);
}

sub is_sent_to_login {
    my ($response, $name) = @_;
    my $to_idp = $response->code == 302 && location($response) =~ m{^https://idp\.example\.org/};
    return judge($to_idp && !shows_page($response), $response, $name);
}

sub is_refused {
    my ($response, $status, $name) = @_;
    my $from_server = !$response->header('Client-Warning') || $response->code == 401;    # LWP makes up a 500 of its own
    return judge($from_server && $response->code == $status && !shows_page($response), $response, $name);
}

1;
