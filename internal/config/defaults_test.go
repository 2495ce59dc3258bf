package config

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"mod_shibgo/internal/config/xmlconf"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/saml"
)

const soundSSO = `<SSO entityID="urn:idp">SAML2 SAML1</SSO>`

func initiatorAt(location, attributes string) string {
	return fmt.Sprintf(`<SessionInitiator type="SAML2" Location="%s" %s/>`, location, attributes)
}

func TestDefaultInitiator(t *testing.T) {
	plain := initiatorAt("/Plain", "")
	yes, no := initiatorAt("/Yes", `isDefault="true"`), initiatorAt("/No", `isDefault="false"`)
	for _, c := range []struct{ handlers, alone, inOverride string }{
		{soundSSO + plain, "/Login", "/Login"},
		{soundSSO + no + yes, "/Yes", "/Yes"},
		{soundSSO + no, "/Login", "/Login"},
		{plain + yes + initiatorAt("/Later", `isDefault="1"`), "/Yes", "/Yes"},
		{no + plain, "/Plain", "/Plain"},
		{no, "/No", "/Outer"},
		{"<SSO/>" + plain, "/Plain", "/Plain"},
		{`<SessionInitiator type="SAML3" Location="/Odd" isDefault="true"/>` + plain, "/Plain", "/Plain"},
	} {
		alone := mustLoad(t, edited(soundSSO, c.handlers), nil).Default()
		assert.Equal(t, c.alone, alone.DefaultInitiator.Location, c.handlers)
		xml := edited(soundSSO, initiatorAt("/Outer", `isDefault="true"`),
			"<!--application-->", `<ApplicationOverride id="o"><Sessions>`+c.handlers+
				`</Sessions></ApplicationOverride>`)
		assert.Equal(t, c.inOverride, mustLoad(t, xml, nil).Application("o").DefaultInitiator.Location, c.handlers)
	}
}

func TestLaterInitiatorTakesARepeatedID(t *testing.T) {
	app := mustLoad(t, edited("<!--sessions-->", initiatorAt("/Strong", `id="Login"`)), nil).Default()
	assert.Equal(t, "/Strong", app.Find(func(h *Handler) bool { return h.ID == "Login" }).Location)
	assert.Equal(t, "/Login", app.DefaultInitiator.Location)
}

func consumerAt(location, binding, attributes string) string {
	return fmt.Sprintf(`<AssertionConsumerService Location="%s" Binding="%s" %s/>`, location, binding, attributes)
}

func TestDefaultConsumer(t *testing.T) {
	at := func(location, attributes string) string {
		return consumerAt(location, saml.BindingSAML1POST, attributes)
	}
	plain, yes, no := at("/Plain", ""), at("/Yes", `isDefault="true"`), at("/No", `isDefault="false"`)
	for _, c := range []struct{ own, legacy, modern string }{
		{plain, "/Plain", "/Plain"},
		{plain + yes, "/Yes", "/Plain"},
		{no + plain, "/Plain", "/No"},
		{no, "/Marked", "/No"},
		{consumerAt("/Other", saml.BindingWSFed, `isDefault="true"`), "/Marked", "/First"},
	} {
		for space, want := range map[string]string{xmlconf.Namespace1: c.legacy, xmlconf.Namespace3: c.modern} {
			xml := `<SPConfig xmlns="` + space + `"><Applications providerId="urn:sp">
				<Sessions>` + at("/First", "") + at("/Marked", `isDefault="true"`) + `</Sessions>
				<Application id="o"><Sessions>` + c.own + `</Sessions></Application></Applications></SPConfig>`
			assert.Equal(t, want, mustLoad(t, xml, nil).Application("o").Consumer(saml.ProtocolSAML11).Location, xml)
		}
	}
}

func TestConsumerByIndex(t *testing.T) {
	app := mustLoad(t, edited("<!--sessions-->", consumerAt("/Own", saml.BindingPOST, `index="01"`)),
		nil).Default()
	assert.Equal(t, "/Own", app.ConsumerAt("1").Location)
	assert.Equal(t, "/SAML/POST", app.ConsumerAt("5").Location)
	assert.Nil(t, app.ConsumerAt("9"))
}

func TestOutermostInitiatorNamesTheIdP(t *testing.T) {
	const discovery = `<SessionInitiator type="SAMLDS" URL="https://ds.example.org/"/>`
	for _, c := range []struct{ outer, more, want string }{
		{`entityID="urn:outer"`, "", "urn:outer"},
		{"", discovery, ""},
		{"", "", "urn:link"},
	} {
		app := mustLoad(t, edited(soundSSO, `<SessionInitiator type="Chaining" Location="/Login" `+c.outer+`>
			<SessionInitiator type="SAML2" entityID="urn:link"/>`+c.more+`</SessionInitiator>`), nil).Default()
		assert.Equal(t, c.want, app.DefaultInitiator.Steps[0].Options["entityID"])
	}
}

func TestLaterRelyingPartyReplacesItsNamesake(t *testing.T) {
	parties := mustLoad(t, edited("<!--application-->", `<RelyingParty Name="urn:idp" keyName="first"/>
		<RelyingParty Name="urn:idp" requireSignedAssertions="true"/>`), nil).Default().RelyingParties
	if assert.Len(t, parties, 1) {
		assert.True(t, parties[0].RequireSignedAssertions)
	}
}

func TestSharedTransportOptions(t *testing.T) {
	option := func(number, value string) string {
		return `<TransportOption provider="CURL" option="` + number + `">` + value + `</TransportOption>`
	}
	shared := option(curlProxy, "first:1") + option(curlProxy, "second:2") + option(curlTimeout, "7") +
		option(curlVerifyPeer, "0")
	sources := mustLoad(t, edited("<!--root-->", shared, "<!--application-->", `
		<MetadataProvider type="XML" url="https://127.0.0.1/"/>
		<MetadataProvider type="MDQ" baseUrl="https://127.0.0.1/a"/>
		<ApplicationOverride id="o"><MetadataProvider type="Chaining">
		  <MetadataProvider type="MDQ" baseUrl="https://127.0.0.1/b">`+option(curlProxy, "own:3")+`</MetadataProvider>
		</MetadataProvider></ApplicationOverride>`), nil).MetadataSources()
	var got []string
	for _, source := range sources[1:] {
		got = append(got, fmt.Sprint(source.Transport.Proxy, source.Transport.Timeout, source.Transport.AnyServer))
	}
	assert.Equal(t, []string{"<nil> 0s false", "http://first:1 7s false", "http://own:3 7s false"}, got)

	c, messages := loadText(edited("<!--root-->", shared), nil)
	assert.Equal(t, "http://first:1 7s", fmt.Sprint(c.Transport.Proxy, c.Transport.Timeout))
	assert.Contains(t, atLeast(diag.Info, messages), "this proxy serves calls to IdPs and metadata queries")
}
