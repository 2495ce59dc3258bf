<?xml version="1.0" encoding="UTF-8"?>
<!-- Gives each SAML attribute the id under which applications, Require lines and attribute-policy.xml know it.
     One that is not listed is dropped; at `LogLevel shibgo:info` the error log shows the line to add. -->
<Attributes xmlns="urn:mace:shibboleth:2.0:attribute-map" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">

  <!-- Identifiers of the form user@scope. Give each one that you add a scope check in the policy. -->
  <Attribute id="eppn" name="urn:oid:1.3.6.1.4.1.5923.1.1.1.6">
    <AttributeDecoder xsi:type="ScopedAttributeDecoder" caseSensitive="false"/>
  </Attribute>
  <Attribute id="eduPersonUniqueId" name="urn:oid:1.3.6.1.4.1.5923.1.1.1.13">
    <AttributeDecoder xsi:type="ScopedAttributeDecoder" caseSensitive="false"/>
  </Attribute>
  <Attribute id="subject-id" name="urn:oasis:names:tc:SAML:attribute:subject-id">
    <AttributeDecoder xsi:type="ScopedAttributeDecoder" caseSensitive="false"/>
  </Attribute>
  <Attribute id="pairwise-id" name="urn:oasis:names:tc:SAML:attribute:pairwise-id">
    <AttributeDecoder xsi:type="ScopedAttributeDecoder" caseSensitive="false"/>
  </Attribute>

  <!-- A lasting pseudonym, as IdP!site!value. It comes as the subject's NameID, or as eduPersonTargetedID. -->
  <Attribute id="persistent-id" name="urn:oasis:names:tc:SAML:2.0:nameid-format:persistent">
    <AttributeDecoder xsi:type="NameIDAttributeDecoder" defaultQualifiers="true"
                      formatter="$NameQualifier!$SPNameQualifier!$Name"/>
  </Attribute>
  <Attribute id="persistent-id" name="urn:oid:1.3.6.1.4.1.5923.1.1.1.10">
    <AttributeDecoder xsi:type="NameIDAttributeDecoder" defaultQualifiers="true"
                      formatter="$NameQualifier!$SPNameQualifier!$Name"/>
  </Attribute>

  <!-- How to address the user. No scope check applies, so any trusted IdP can send any value: identify nobody by these. -->
  <Attribute id="mail" name="urn:oid:0.9.2342.19200300.100.1.3"/>
  <Attribute id="displayName" name="urn:oid:2.16.840.1.113730.3.1.241"/>
  <Attribute id="givenName" name="urn:oid:2.5.4.42"/>
  <Attribute id="sn" name="urn:oid:2.5.4.4"/>
  <Attribute id="cn" name="urn:oid:2.5.4.3"/>
  <Attribute id="uid" name="urn:oid:0.9.2342.19200300.100.1.1"/>
  <Attribute id="preferredLanguage" name="urn:oid:2.16.840.1.113730.3.1.39"/>
  <Attribute id="eduPersonOrcid" name="urn:oid:1.3.6.1.4.1.5923.1.1.1.16"/>

  <!-- Roles and rights. -->
  <Attribute id="affiliation" name="urn:oid:1.3.6.1.4.1.5923.1.1.1.9">
    <AttributeDecoder xsi:type="ScopedAttributeDecoder" caseSensitive="false"/>
  </Attribute>
  <Attribute id="unscoped-affiliation" name="urn:oid:1.3.6.1.4.1.5923.1.1.1.1">
    <AttributeDecoder xsi:type="StringAttributeDecoder" caseSensitive="false"/>
  </Attribute>
  <Attribute id="primary-affiliation" name="urn:oid:1.3.6.1.4.1.5923.1.1.1.5">
    <AttributeDecoder xsi:type="StringAttributeDecoder" caseSensitive="false"/>
  </Attribute>
  <Attribute id="entitlement" name="urn:oid:1.3.6.1.4.1.5923.1.1.1.7"/>
  <Attribute id="member" name="urn:oid:1.3.6.1.4.1.5923.1.5.1.1"/>
  <Attribute id="assurance" name="urn:oid:1.3.6.1.4.1.5923.1.1.1.11"/>

  <!-- The home organization, and what it calls the user. -->
  <Attribute id="schacHomeOrganization" name="urn:oid:1.3.6.1.4.1.25178.1.2.9">
    <AttributeDecoder xsi:type="StringAttributeDecoder" caseSensitive="false"/>
  </Attribute>
  <Attribute id="schacHomeOrganizationType" name="urn:oid:1.3.6.1.4.1.25178.1.2.10">
    <AttributeDecoder xsi:type="StringAttributeDecoder" caseSensitive="false"/>
  </Attribute>
  <Attribute id="schacPersonalUniqueCode" name="urn:oid:1.3.6.1.4.1.25178.1.2.14">
    <AttributeDecoder xsi:type="StringAttributeDecoder" caseSensitive="false"/>
  </Attribute>
  <Attribute id="o" name="urn:oid:2.5.4.10"/>
  <Attribute id="ou" name="urn:oid:2.5.4.11"/>
  <Attribute id="employeeNumber" name="urn:oid:2.16.840.1.113730.3.1.3"/>
</Attributes>
