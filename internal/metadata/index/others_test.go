package index

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/metadata/codec"
	"mod_shibgo/internal/metadata/intake"
)

const (
	authorityRole = `<AttributeAuthorityDescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
		<AttributeService Binding="` + metadata.BindingSOAP + `" Location="https://aa.example/query"/>
		</AttributeAuthorityDescriptor>`
	saml1Role = `<IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:1.1:protocol">
		<Extensions><SourceID xmlns="urn:oasis:names:tc:SAML:profiles:v1metadata">%s</SourceID></Extensions>
		<ArtifactResolutionService index="7" Binding="` + metadata.BindingSAML1SOAP + `" Location="https://old.example/ars"/>
		</IDPSSODescriptor>`
)

func onlyAuthority(id string) string {
	return `<EntityDescriptor ` + namespaces + ` entityID="` + id + `">` + authorityRole + `</EntityDescriptor>`
}

// eachKind runs a test on a file, a query service and a folder of named files that all have this entity.
func eachKind(t *testing.T, id string, entity any, test func(*testing.T, *site, *intake.Source)) {
	t.Run("file", func(t *testing.T) {
		test(t, newSite(t), inline(aggregate("", idp{id: "urn:other"}, entity)))
	})
	t.Run("query", func(t *testing.T) {
		server := newServer(t)
		server.serve(entity)
		test(t, newSite(t), server.mdq())
	})
	t.Run("local query", func(t *testing.T) {
		s := newSite(t)
		s.write(metadata.DigestOf(id).Value+".xml", entity)
		test(t, s, &intake.Source{Kind: intake.LocalQuery, Location: s.conf})
	})
}

func TestAnAuthorityIsNoIdP(t *testing.T) {
	eachKind(t, idA, onlyAuthority(idA), func(t *testing.T, s *site, source *intake.Source) {
		s.prepare(source)
		r, now := s.open(source), time.Now()
		found, err := r.LookupAuthority(idA, metadata.SAML2, now)
		require.NoError(t, err)
		services := found.Authority(metadata.SAML2, now).AttributeServices
		assert.Equal(t, "https://aa.example/query", services.Find(metadata.BindingSOAP).Location)

		_, err = r.Lookup(idA, now)
		assert.ErrorIs(t, err, ErrUnknown)
		_, err = r.LookupSource(metadata.DigestOf(idA), metadata.SAML2, now)
		assert.ErrorIs(t, err, ErrUnknown)
		listed := 0
		r.Each(now, func(e *metadata.Entity) {
			assert.NotEqual(t, idA, e.ID)
			listed++
		})
		if source.Kind != intake.LocalQuery { // whose status counts files, and reads none
			assert.Equal(t, listed, r.Status(now)[0].IdPs)
		}
	})
}

func TestAnAuthorityHidesNoIdPOfItsName(t *testing.T) {
	s, now := newSite(t), time.Now()
	r := s.ready(inline(aggregate("", onlyAuthority(idA), onlyAuthority(idB), idp{id: idA, mark: "a"})))
	assert.Equal(t, "a", markOf(r.Lookup(idA, now)))
	feed, _ := feedOf(t, r, false, now)
	assert.Equal(t, 1, strings.Count(feed, "entityID"))
}

func TestAFilterHidesAuthorities(t *testing.T) {
	eachKind(t, idA, idp{id: idA, after: authorityRole}, func(t *testing.T, s *site, source *intake.Source) {
		s.prepare(source)
		now := time.Now()
		found, err := s.open(source).Lookup(idA, now)
		require.NoError(t, err)
		assert.NotNil(t, found.Authority(metadata.SAML2, now))

		source.NoAuthorities = true
		found, err = s.open(source).Lookup(idA, now)
		require.NoError(t, err)
		assert.Empty(t, found.Authorities)
		_, err = s.open(source).LookupAuthority(idA, metadata.SAML2, now)
		assert.ErrorContains(t, err, "no metadata for the attribute authority")
	})
}

func TestAnIdPIsFoundByItsDigest(t *testing.T) {
	eachKind(t, idA, idp{id: idA, mark: "a"}, func(t *testing.T, s *site, source *intake.Source) {
		s.prepare(source)
		r, now := s.open(source), time.Now()
		assert.Equal(t, "a", markOf(r.LookupSource(metadata.DigestOf(idA), metadata.SAML2, now)))
		_, err := r.LookupSource(metadata.DigestOf(idB), metadata.SAML2, now)
		assert.ErrorIs(t, err, ErrUnknown)
		_, err = r.Lookup(digestPrefix+metadata.DigestOf(idA).Value, now)
		assert.ErrorIs(t, err, ErrUnknown, "a digest is no entityID")
	})
}

func TestAQueryServiceIsAskedByDigest(t *testing.T) {
	s, server := newSite(t), newServer(t)
	s.open(server.mdq()).LookupSource(metadata.DigestOf(idA), metadata.SAML2, time.Now())
	assert.Equal(t, "/entities/%7Bsha1%7D"+metadata.DigestOf(idA).Value, server.last().RequestURI)
}

func TestSAML1Sources(t *testing.T) {
	s, now := newSite(t), time.Now()
	claimed := metadata.DigestOf(idA).Value
	old := idp{id: idB, mark: "b", after: fmt.Sprintf(saml1Role, strings.ToUpper(claimed))}
	r := s.ready(inline(aggregate("", old, idp{id: idA, mark: "a"})))
	for source, want := range map[metadata.Source]string{
		{Kind: metadata.Digest, Value: claimed}:                     "a", // whoever else states it
		{Kind: metadata.Stated, Value: claimed}:                     "b",
		{Kind: metadata.Location, Value: "https://old.example/ars"}: "b",
	} {
		assert.Equal(t, want, markOf(r.LookupSource(source, metadata.SAML1, now)))
	}
	found, err := r.Lookup(idB, now)
	require.NoError(t, err)
	assert.Equal(t, "7", found.IdP(metadata.SAML1, now).ArtifactServices[0].Index)
}

func TestAnEarlierSourceDecidesAnArtifactsIssuer(t *testing.T) {
	s, now := newSite(t), time.Now()
	first := inline(idp{id: idA, mark: "first", after: fmt.Sprintf(saml1Role, "01")})
	second := inline(idp{id: idA, mark: "second", after: fmt.Sprintf(saml1Role, "02")})
	_, err := s.ready(first, second).LookupSource(metadata.Source{Kind: metadata.Stated, Value: "02"}, metadata.SAML1, now)
	assert.ErrorIs(t, err, ErrUnknown)
}

func TestFormatTwoOpens(t *testing.T) {
	s := newSite(t)
	// The failure "EOF", after two absent times.
	sealed := s.env.Keyring.Box("metadata", 2).Seal([]byte("\x00\x00\x03EOF"), nil)
	b := buffers{sealed: sealed}
	version, opens := newStore(s.env).unsealBytes(&b, nil)
	require.True(t, opens)
	assert.EqualValues(t, 2, version)
	var last attempt
	require.True(t, codec.DecodeVersion(version, b.plain, &last))
	assert.Equal(t, "EOF", last.failure)
}
