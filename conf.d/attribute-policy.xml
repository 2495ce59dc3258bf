<?xml version="1.0" encoding="UTF-8"?>
<!-- Keeps one IdP from speaking for another's users. Each dropped value is logged with the line of its rule. -->
<AttributeFilterPolicyGroup xmlns="urn:mace:shibboleth:2.0:afp" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">

  <!-- In user@scope, the scope must be a <shibmd:Scope> in the IdP's metadata, and be the only one. -->
  <PermitValueRule id="ownScope" xsi:type="AND">
    <Rule xsi:type="ScopeMatchesShibMDScope"/>
    <Rule xsi:type="ValueRegex" regex="^[^@]+$"/>
  </PermitValueRule>

  <!-- The affiliations that eduPerson defines. -->
  <PermitValueRule id="knownAffiliation" xsi:type="ValueRegex" options="i"
                   regex="^(affiliate|alum|employee|faculty|library-walk-in|member|staff|student)$"/>

  <AttributeFilterPolicy>
    <PolicyRequirementRule xsi:type="ANY"/>

    <AttributeRule attributeID="eppn"><PermitValueRuleReference ref="ownScope"/></AttributeRule>
    <AttributeRule attributeID="eduPersonUniqueId"><PermitValueRuleReference ref="ownScope"/></AttributeRule>
    <AttributeRule attributeID="subject-id"><PermitValueRuleReference ref="ownScope"/></AttributeRule>
    <AttributeRule attributeID="pairwise-id"><PermitValueRuleReference ref="ownScope"/></AttributeRule>

    <!-- A pseudonym must be this IdP's own, and made for this site. -->
    <AttributeRule attributeID="persistent-id"><PermitValueRule xsi:type="NameIDQualifierString"/></AttributeRule>

    <!-- Here the whole value is a scope. -->
    <AttributeRule attributeID="schacHomeOrganization"><PermitValueRule xsi:type="ValueMatchesShibMDScope"/></AttributeRule>

    <AttributeRule attributeID="unscoped-affiliation"><PermitValueRuleReference ref="knownAffiliation"/></AttributeRule>
    <AttributeRule attributeID="primary-affiliation"><PermitValueRuleReference ref="knownAffiliation"/></AttributeRule>
    <AttributeRule attributeID="affiliation">
      <PermitValueRule xsi:type="AND">
        <RuleReference ref="ownScope"/>
        <RuleReference ref="knownAffiliation"/>
      </PermitValueRule>
    </AttributeRule>

    <!-- All else in the attribute map passes as it came. -->
    <AttributeRule attributeID="*" permitAny="true"/>
  </AttributeFilterPolicy>
</AttributeFilterPolicyGroup>
