# The name of a request: the scheme, host and port by which it is mapped, and that the IdP is told.
use ShibTest;
under_one_mpm;

my $idp    = ShibTest::IdP->new;
my $server = ShibTest::Server->new(
    sessions => 'handlerSSL="false" cookieProps="http"',
    top => '<InProcess><ISAPI><Site id="7" name="site.example.org" scheme="https" port="8443"><Alias>www.example.org</Alias></Site></ISAPI></InProcess>',
    map => <<~'XML', conf => <<~'CONF')->start;
        <Host name="plain.example.org" requireSession="true"/>
        <Host name="scheme.example.org" scheme="https" requireSession="true"/>
        <Host name="port.example.org" scheme="http" port="8080" requireSession="true"/>
        <Host name="site.example.org" scheme="https" port="8443" requireSession="true"/>
        <HostRegex regex="^https?://\w+\.lab\.example\.org" requireSession="true"/>
        XML
        <VirtualHost *>
            ServerName plain.example.org:80
            ServerAlias alias.example.org
            <Location /tls>
                ShibRedirectToSSL 443
            </Location>
        </VirtualHost>
        <VirtualHost *>
            ServerName scheme.example.org:443
            ShibURLScheme https
        </VirtualHost>
        <VirtualHost *>
            ServerName port.example.org
            ServerAlias *.lab.example.org
            UseCanonicalName Off
        </VirtualHost>
        <VirtualHost *>
            ServerName www.example.org
            ShibSiteId 7
        </VirtualHost>
        <VirtualHost *>
            ServerName native.example.org:80
            <Location />
                ShibRequireSession On
            </Location>
        </VirtualHost>
        CONF

my %origins = (
    'plain.example.org'     => 'http://plain.example.org',
    'PLAIN.example.org.:99' => 'http://plain.example.org',
    'alias.example.org'     => 'http://plain.example.org',
    'scheme.example.org'    => 'https://scheme.example.org',
    'port.example.org:8080' => 'http://port.example.org:8080',
    'a.lab.example.org:81'  => 'http://a.lab.example.org:81',
    'www.example.org'       => 'https://site.example.org:8443',
    'native.example.org'    => 'http://native.example.org',
);
for my $host (sort keys %origins) {
    is $idp->answer($server->get("http://$host/"))->{Action}, "$origins{$host}/Shibboleth.sso/SAML2/POST", $host;
}

is_served $server->get('http://port.example.org:8081/'), 'under UseCanonicalName Off, the client picks the rule';
like $server->error_log, qr/httpd\.conf:\d+: the server port\.example\.org has UseCanonicalName Off/, 'which start-up has warned of';

is location($server->get('http://plain.example.org/tls?a=b')), 'https://plain.example.org/tls?a=b', 'ShibRedirectToSSL';
is_refused $server->browser->post('http://plain.example.org/tls', Content => { a => 1 }), 500, 'which does not lose a form silently';

done_testing;
