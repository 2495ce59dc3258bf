package main

import (
	"errors"
	"flag"
	"net/mail"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// A localized value is a text or a URL in one language.
type localized struct{ lang, value string }

type contact struct{ kind, name, address string }

type requested struct {
	name     string
	required bool
}

// details are what the flags add to the metadata.
type details struct {
	ui           map[string][]localized // by the name of their element in mdui:UIInfo
	organization map[string][]localized // likewise, in md:Organization
	logoSize     []string               // width and height
	contacts     []contact
	attributes   []requested
	categories   []string
}

func (d *details) define(flags *flag.FlagSet) {
	d.ui, d.organization = map[string][]localized{}, map[string][]localized{}
	flags.Func("display-name", "the service's name, as `TEXT` that IdPs show to users", localize(d.ui, "DisplayName", checkText))
	flags.Func("description", "a sentence of `TEXT` on what the service is for", localize(d.ui, "Description", checkText))
	flags.Func("information-url", "the `URL` of a page about the service", localize(d.ui, "InformationURL", checkURL))
	flags.Func("privacy-url", "the `URL` of its privacy statement", localize(d.ui, "PrivacyStatementURL", checkURL))
	flags.Func("logo", "the `URL` of its logo; needs --logo-size", localize(d.ui, "Logo", checkURL))
	flags.Func("logo-size", "the logo's `WIDTHxHEIGHT` in pixels", d.setLogoSize)
	flags.Func("organization", "the legal name of the body that runs the service, as `TEXT`; needs --organization-url", localize(d.organization, "OrganizationName", checkText))
	flags.Func("organization-display-name", "that body's everyday name, as `TEXT` (default: the legal one)", localize(d.organization, "OrganizationDisplayName", checkText))
	flags.Func("organization-url", "that body's home page `URL`", localize(d.organization, "OrganizationURL", checkURL))
	flags.Func("contact", "a contact, as `TYPE=ADDRESS` or TYPE=NAME <ADDRESS>; the types are "+strings.Join(contactKinds(), ", ")+"; repeatable", d.addContact)
	flags.Func("request", "ask for an `ATTRIBUTE`, by its id in the attribute map or its SAML name; repeatable", d.request(false))
	flags.Func("require", "the same for an `ATTRIBUTE` without which the service does not work", d.request(true))
	flags.Func("entity-category", "claim the entity category with this `URI`, such as http://refeds.org/category/research-and-scholarship; repeatable", func(uri string) error {
		d.categories = append(d.categories, uri)
		return checkURL(uri)
	})
}

// localize returns a flag's function, which files LANG=VALUE or an English VALUE under an element's name.
func localize(into map[string][]localized, element string, check func(string) error) func(string) error {
	return func(text string) error {
		l := localized{"en", text}
		if parts := regexp.MustCompile(`(?s)^([a-z]{2,3}(?:-[A-Za-z0-9]{1,8})*)=(.*)$`).FindStringSubmatch(text); parts != nil {
			l = localized{parts[1], parts[2]}
		}
		into[element] = append(into[element], l)
		return check(l.value)
	}
}

func checkText(text string) error {
	if strings.TrimSpace(text) == "" || !isPlainText(text) {
		return errors.New("it must be one line of UTF-8 text")
	}
	return nil
}

func checkURL(text string) error {
	if u, err := url.Parse(text); err != nil || u.Scheme != "https" && u.Scheme != "http" || u.Host == "" || strings.Contains(text, " ") {
		return errors.New("it must be an http or https URL")
	}
	return checkText(text)
}

func (d *details) setLogoSize(text string) error {
	size := regexp.MustCompile(`^([1-9]\d{0,3})x([1-9]\d{0,3})$`).FindStringSubmatch(text)
	if size == nil {
		return errors.New("write it as 80x60")
	}
	d.logoSize = size[1:]
	return nil
}

func contactKinds() []string {
	return []string{"technical", "support", "administrative", "security", "billing", "other"}
}

func (d *details) addContact(text string) error {
	kind, person, _ := strings.Cut(text, "=")
	if !slices.Contains(contactKinds(), kind) {
		return errors.New("start with one of " + strings.Join(contactKinds(), ", ") + ", and an equals sign")
	}
	// The name is taken as it stands: mail's syntax would want quotes around a comma.
	name, address := "", person
	if i := strings.LastIndexByte(person, '<'); i >= 0 {
		name, address = strings.TrimSpace(person[:i]), person[i:]
	}
	parsed, err := mail.ParseAddress(strings.TrimPrefix(address, "mailto:"))
	if err != nil {
		return errors.New("it has no e-mail address")
	}
	d.contacts = append(d.contacts, contact{kind, name, parsed.Address})
	return checkText(person)
}

func (d *details) request(required bool) func(string) error {
	return func(name string) error {
		d.attributes = append(d.attributes, requested{name, required})
		return checkText(name)
	}
}
