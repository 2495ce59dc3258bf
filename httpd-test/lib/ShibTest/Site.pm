# Writes the configuration of a test's own server. A test names only the parts that it needs otherwise.
package ShibTest::Site;
use v5.32;
use warnings;

use Carp qw(croak);
use File::Path qw(make_path);

use ShibTest::IdP;
use ShibTest::Util;

sub defaults {
    return (
        # httpd.conf
        mpm     => $ENV{SHIBGO_MPM},
        modules => [],                                                                # of httpd's, beyond those in t/conf/common.conf
        load    => 'LoadModule shibgo_module ' . staged('modules/mod_shibgo.so'),
        conf    => '',                                                                # comes last

        # shibboleth2.xml: xml is the whole of it
        xml         => undef,
        root        => '',                                                            # attributes of SPConfig
        top         => '',                                                            # elements before the RequestMapper
        map         => '<Host name="sp.example.org"><Path name="secure" authType="shibboleth" requireSession="true"/></Host>',
        application => '',                                                            # attributes of ApplicationDefaults
        limit       => 'exact',                                                       # redirectLimit
        sessions    => 'cookieProps="https"',                                         # other attributes of Sessions
        sso         => '<SSO entityID="https://idp.example.org/idp">SAML2</SSO>',
        handlers    => '',                                                            # beyond Logout, Status, Metrics and Explain
        metadata    => '<MetadataProvider type="XML" path="idp.xml"/>',
        elements    => '',                                                            # more children of ApplicationDefaults
    );
}

sub write_files {
    my ($dir, $port, %given) = @_;
    my %part = defaults();
    exists $part{$_} or croak "a site has no part '$_'" for keys %given;
    %part = (%part, %given);
    make_path("$dir/logs");
    furnish($dir) unless -e "$dir/conf";
    spew("$dir/conf/httpd.conf",      httpd_conf($dir, $port, %part));
    spew("$dir/conf/shibboleth2.xml", $part{xml} // shibboleth2_xml(%part));
}

# Adds the files that every configuration refers to.
sub furnish {
    my ($dir) = @_;
    spew("$dir/conf/" . s{.*/}{}r, slurp($_)) for glob(staged('conf/attribute-*.xml')), glob(staged('keys/sp.*'));
    chmod 0600, "$dir/conf/sp.key";
    spew("$dir/conf/idp.xml",      ShibTest::IdP->new->metadata);
    spew("$dir/htdocs/page.shtml", slurp(staged('page.shtml')));
}

sub load_modules {
    return join '', map {"LoadModule ${_}_module $ENV{SHIBGO_HTTPD_MODULES}/mod_$_.so\n"} @_;
}

sub httpd_conf {
    my ($dir, $port, %part) = @_;
    my $modules = load_modules("mpm_$part{mpm}", @{ $part{modules} });
    my $user    = $> ? '' : "User nobody\nGroup #" . (getpwnam 'nobody')[3];
    return <<~"END";
        $modules
        Define root $dir
        Listen 127.0.0.1:$port
        $user
        Include \${SHIBGO_STAGE}/conf/common.conf
        $part{load}
        ShibConfig conf/shibboleth2.xml
        ShibStateDir state
        $part{conf}
        END
}

sub shibboleth2_xml {
    my (%part) = @_;
    return <<~"END";
        <SPConfig xmlns="urn:mace:shibboleth:3.0:native:sp:config" $part{root}>
          $part{top}
          <RequestMapper type="Native"><RequestMap>
            $part{map}
          </RequestMap></RequestMapper>
          <ApplicationDefaults entityID="https://sp.example.org/sp" REMOTE_USER="eppn" $part{application}>
            <Sessions redirectLimit="$part{limit}" $part{sessions}>
              $part{sso}
              <Logout>SAML2 Local</Logout>
              <Handler type="Status" Location="/Status" acl="127.0.0.1"/>
              <Handler type="Metrics" Location="/Metrics"/>
              <Handler type="Explain" Location="/Explain"/>
              $part{handlers}
            </Sessions>
            $part{metadata}
            <AttributeExtractor type="XML" path="attribute-map.xml"/>
            <AttributeFilter type="XML" path="attribute-policy.xml"/>
            <CredentialResolver type="File" key="sp.key" certificate="sp.crt"/>
            $part{elements}
          </ApplicationDefaults>
        </SPConfig>
        END
}

1;
