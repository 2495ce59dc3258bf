# A scripted identity provider, https://HOST/idp. It listens nowhere: tests carry its messages.
# Options are the fields of testidp.Options, with times in nanoseconds; EncryptFor => KEY; and ContextDecl.
package ShibTest::IdP;
use v5.32;
use warnings;

use Carp qw(croak);
use Encode qw(encode_utf8);
use IPC::Open2 qw(open2);
use JSON::PP;
use POSIX qw(strftime);

use ShibTest::Util;

# Without arguments, it is the one that every server trusts. All keys are published, and the first signs.
sub new {
    my ($class, %with) = @_;
    return bless { host => 'idp.example.org', keys => [staged('keys/idp')], %with }, $class;
}

sub call {
    my ($verb, %order) = @_;
    my $pid = open2(my $out, my $in, staged('bin/idp'), $verb);
    print $in encode_json(\%order);
    close $in;
    my $answer = do { local $/; <$out> };
    waitpid $pid, 0;
    croak "idp $verb failed" if $?;
    return JSON::PP->new->utf8->allow_nonref->decode($answer);
}

# Writes PATH.key and PATH.crt, and returns PATH, by which a key is named everywhere.
sub new_key {
    my ($class, $path, $algorithm) = @_;
    $path //= scratch_dir() . '/key';
    my $files = call('key', Algorithm => $algorithm // 'ec');
    spew("$path.$_", $files->{$_}) for keys %$files;
    return $path;
}

# An EntitiesDescriptor around entities (IdPs, or XML), with valid_until in seconds since 1970, signed by key.
sub aggregate {
    my ($class, %with) = @_;
    my $until    = $with{valid_until} ? strftime(' validUntil="%Y-%m-%dT%H:%M:%SZ"', gmtime $with{valid_until}) : '';
    my $entities = join '', map { ref ? $_->metadata : $_ } @{ $with{entities} };
    my $xml      = qq{<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" ID="_all"$until>$entities</EntitiesDescriptor>};
    return $with{key} ? $class->sign($xml, $with{key}) : $xml;
}

# Signs metadata whose root has an ID.
sub sign {
    my ($class, $xml, $key) = @_;
    return encode_utf8(call('sign', Keys => [$key], Document => $xml));
}

sub order {
    my ($self, $verb, $options, %order) = @_;
    $order{$_} = delete $options->{$_} for qw(EncryptFor ContextDecl);
    return call($verb, Host => $self->{host}, Keys => $self->{keys}, Options => $options, %order);
}

# The SP's message is a response that redirects or has a form, or else the fields of a testidp.Request.
sub message {
    my ($from_sp) = @_;
    return (Request => $from_sp) if ref $from_sp eq 'HASH';
    return location($from_sp) ? (Location => location($from_sp)) : (Fields => form_of($from_sp)->{Fields});
}

sub entity_id { return "https://$_[0]{host}/idp" }

sub metadata { return $_[0]->order('metadata', {}) }

# The XML of the SP's SAML 2 message, in canonical form.
sub xml_of {
    my ($self, $from_sp) = @_;
    return $self->order('read', {}, message($from_sp));
}

# The form that logs alice@example.org in, by the protocol of the request.
sub answer {
    my ($self, $from_sp, %options) = @_;
    return $self->order('answer', \%options, message($from_sp));
}

# The URL that asks the SP to end a session.
sub logout_request {
    my ($self, %options) = @_;
    return $self->order('logout-request', \%options, Endpoint => logout_endpoint());
}

# The URL that answers the SP's LogoutRequest.
sub logout_response {
    my ($self, $from_sp, %options) = @_;
    return $self->order('logout-response', \%options, Endpoint => logout_endpoint(), message($from_sp));
}

sub logout_endpoint { return 'https://sp.example.org/Shibboleth.sso/SLO/Redirect' }

# The Attributes option for the ids in t/conf/attribute-map.xml, each with a value or a list of them.
sub releasing {
    my ($class, %values) = @_;
    my %names = reverse slurp(staged('conf/attribute-map.xml')) =~ /name="([^"]+)" id="([^"]+)"/g;
    return (Attributes => [map { { Name => $names{$_} // $_, Values => ref $values{$_} ? $values{$_} : [$values{$_}] } } sort keys %values]);
}

1;
