# How attributes reach an application.
use ShibTest;

my $server = ShibTest::Server->shared;
my $idp    = ShibTest::IdP->new;
my $alice  = $server->browser->login($idp->releasing(eppn => 'alice@example.org', groups => ['a;b', 'c'], mail => "one\nX-Forged: two"));

subtest 'as variables' => sub {
    my $seen     = variables($alice->get('/secure/'));
    my %expected = (
        eppn                     => 'alice@example.org',
        groups                   => 'a\;b;c',
        REMOTE_USER              => 'alice@example.org',
        AUTH_TYPE                => 'shibboleth',
        'Shib-Application-ID'    => 'default',
        'Shib-Identity-Provider' => $idp->entity_id,
        'Shib-Session-Index'     => '_session',
        'Shib-Handler'           => 'https://sp.example.org/Shibboleth.sso',
        HTTP_EPPN                => undef,
    );
    is_deeply { %$seen{ keys %expected } }, \%expected, 'on a protected page';
    is variables($alice->get('/lazy/'))->{eppn},  'alice@example.org', 'on a lazy page';
    is variables($server->get('/lazy/'))->{eppn}, undef,               'not without a session';
    is variables($alice->get('/public'))->{eppn}, undef,               'nor on a page that is not ours';
};

subtest 'as headers' => sub {
    my $seen = variables($alice->get('/secure/headers'));
    is_deeply [@$seen{qw(HTTP_EPPN eppn HTTP_DISPLAYNAME)}], ['alice@example.org', 'alice@example.org', ''], 'beside the variables';
    is $seen->{HTTP_MAIL}, 'one X-Forged: two', 'a line break does not begin another header';
    is_deeply [@{ variables($alice->get('/secure/headers/only')) }{qw(HTTP_EPPN eppn)}], ['alice@example.org', undef], 'in place of them';
};

subtest 'in a CGI script' => sub {
    $server->put('htdocs/files/mapped/cgi/.htaccess', "Options +ExecCGI\nAddHandler cgi-script .cgi\n");
    chmod 0755, $server->put('htdocs/files/mapped/cgi/echo.cgi', <<~'END');
        #!/bin/sh
        printf 'Content-Type: text/plain\n\n%s %s %s' "$eppn" "$displayName" "$(cat)"
        END
    my $browser = $server->browser->login($idp->releasing(eppn => 'zoe@example.org', displayName => "Zo\x{eb}"));
    is $browser->post('/files/mapped/cgi/echo.cgi', Content => { a => 1 })->content, "zoe\@example.org Zo\xc3\xab a=1", 'in UTF-8, and the body is left to it';
};

subtest '2,000 group values' => sub {
    my @groups  = map {"urn:example:groups:faculty-of-science:course-$_"} 1 .. 2000;
    my $browser = $server->browser->login($idp->releasing(groups => \@groups), EncryptFor => staged('keys/sp'));
    ok variables($browser->get('/secure/'))->{groups} eq join(';', @groups), 'all arrive';
    ok variables($browser->get('/secure/headers'))->{HTTP_GROUPS} eq join(';', @groups), 'as a header too';
    cmp_ok length(join '', %{ $browser->cookies }), '<', 300, 'behind a small cookie';
};

subtest 'parallel users' => sub {
    my @wrong = in_parallel 6, sub {
        my $user    = "user$_[0]\@example.org";
        my $browser = $server->browser->login($idp->releasing(eppn => $user));
        return scalar grep { variables($browser->get('/secure/'))->{eppn} ne $user } 1 .. 15;
    };
    is_deeply \@wrong, [(0) x 6], 'each see their own';
};

done_testing;
