<AttributeFilterPolicyGroup xmlns="urn:mace:shibboleth:2.0:afp" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
  <AttributeFilterPolicy>
    <PolicyRequirementRule xsi:type="ANY"/>
    <AttributeRule attributeID="cn" permitAny="true"/>
    <AttributeRule attributeID="mail" permitAny="true"/>
    <!-- An identity provider may speak only for the domains in its metadata. -->
    <AttributeRule attributeID="eppn">
      <PermitValueRule xsi:type="ScopeMatchesShibMDScope"/>
    </AttributeRule>
    <AttributeRule attributeID="affiliation">
      <PermitValueRule xsi:type="ScopeMatchesShibMDScope"/>
    </AttributeRule>
  </AttributeFilterPolicy>
</AttributeFilterPolicyGroup>
