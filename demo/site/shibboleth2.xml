<SPConfig xmlns="urn:mace:shibboleth:3.0:native:sp:config">
  <ApplicationDefaults entityID="@URL@/shibboleth" REMOTE_USER="eppn">
    <!-- The demo has no TLS. A real site has handlerSSL="true" and cookieProps="https". -->
    <Sessions handlerSSL="false" cookieProps="http" checkAddress="false" relayState="ss:mem" redirectLimit="exact">
      <SSO entityID="@URL@/idp/metadata">SAML2</SSO>
      <Logout asynchronous="false">SAML2 Local</Logout>
      <Handler type="Session" Location="/Session" showAttributeValues="true"/>
      <Handler type="MetadataGenerator" Location="/Metadata"/>
      <Handler type="Status" Location="/Status" acl="127.0.0.1"/>
      <Handler type="Explain" Location="/Explain" acl="127.0.0.1"/>
    </Sessions>
    <Errors supportContact="help@example.org"/>
    <MetadataProvider type="XML" path="idp-metadata.xml"/>
    <AttributeExtractor type="XML" path="attribute-map.xml"/>
    <AttributeFilter type="XML" path="attribute-policy.xml"/>
    <CredentialResolver type="File" key="sp-key.pem" certificate="sp-cert.pem"/>
  </ApplicationDefaults>
</SPConfig>
