<!-- The shared server's. Each test file has a first path segment or a host of its own. -->
<SPConfig xmlns="urn:mace:shibboleth:3.0:native:sp:config">
  <RequestMapper type="Native">
    <RequestMap>
      <Host name="sp.example.org">
        <Path name="secure" authType="shibboleth" requireSession="true"/>
      </Host>
    </RequestMap>
  </RequestMapper>
  <ApplicationDefaults entityID="https://sp.example.org/sp" REMOTE_USER="eppn">
    <Sessions cookieProps="https" redirectLimit="exact">
      <SSO entityID="https://idp.example.org/idp">SAML2</SSO>
    </Sessions>
    <MetadataProvider type="XML" path="idp.xml"/>
    <AttributeExtractor type="XML" path="attribute-map.xml"/>
    <AttributeFilter type="XML" path="attribute-policy.xml"/>
    <CredentialResolver type="File" key="sp.key" certificate="sp.crt"/>
  </ApplicationDefaults>
</SPConfig>
