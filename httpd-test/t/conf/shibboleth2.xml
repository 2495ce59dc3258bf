<!-- The shared server's. Each test file has a first path segment of its own. -->
<SPConfig xmlns="urn:mace:shibboleth:3.0:native:sp:config">
  <RequestMapper type="Native">
    <RequestMap>
      <Host name="sp.example.org">
        <Path name="secure" authType="shibboleth" requireSession="true"/>
        <Path name="lazy" authType="shibboleth"/>
        <Path name="map">
          <Path name="implied" requireSession="true">
            <Path name="open" requireSession="false">
              <Path name="again" requireSession="true"/>
            </Path>
          </Path>
          <Path name="two/segments" requireSession="true"/>
          <Path name="query">
            <Query name="action" regex="^edit$" requireSession="true"/>
          </Path>
          <Path name="staff" requireSession="true">
            <AccessControl><Rule require="groups">staff</Rule></AccessControl>
          </Path>
          <PathRegex regex="\.pdf$" requireSession="true"/>
        </Path>
        <Path name="files">
          <Path name="mapped" requireSession="true"/>
          <Path name="views/report.shtml" requireSession="true"/>
          <Path name="index/index.shtml" requireSession="true"/>
        </Path>
      </Host>
    </RequestMap>
  </RequestMapper>
  <ApplicationDefaults entityID="https://sp.example.org/sp" REMOTE_USER="eppn">
    <Sessions cookieProps="https" redirectLimit="exact" relayState="ss:mem" postData="ss:mem">
      <SSO entityID="https://idp.example.org/idp">SAML2</SSO>
      <Logout asynchronous="false">SAML2 Local</Logout>
      <LogoutInitiator type="Local" Location="/LocalLogout"/>
      <LogoutInitiator type="Admin" Location="/AdminLogout"/>
    </Sessions>
    <MetadataProvider type="XML" path="idp.xml"/>
    <AttributeExtractor type="XML" path="attribute-map.xml"/>
    <AttributeFilter type="XML" path="attribute-policy.xml"/>
    <CredentialResolver type="File" key="sp.key" certificate="sp.crt"/>
    <ApplicationOverride id="other" entityID="https://sp.example.org/other">
      <Sessions handlerURL="/secure/other/Shibboleth.sso" cookieProps="https" redirectLimit="exact"/>
    </ApplicationOverride>
  </ApplicationDefaults>
</SPConfig>
