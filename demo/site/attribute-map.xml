<Attributes xmlns="urn:mace:shibboleth:2.0:attribute-map" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
  <Attribute id="cn" name="urn:oid:2.5.4.3"/>
  <Attribute id="mail" name="urn:oid:0.9.2342.19200300.100.1.3"/>
  <Attribute id="eppn" name="urn:oid:1.3.6.1.4.1.5923.1.1.1.6">
    <AttributeDecoder xsi:type="ScopedAttributeDecoder"/>
  </Attribute>
  <Attribute id="affiliation" name="urn:oid:1.3.6.1.4.1.5923.1.1.1.9">
    <AttributeDecoder xsi:type="ScopedAttributeDecoder"/>
  </Attribute>
</Attributes>
