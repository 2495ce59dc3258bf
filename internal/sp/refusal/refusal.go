// Package refusal ends a request that has failed: the cause goes to the log, and the visitor gets a
// page that says what to do.
package refusal

import (
	"cmp"
	"crypto/rand"
	"errors"
	"net/http"
	"strings"

	"mod_shibgo/initiator"
	"mod_shibgo/internal/attribute"
	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metrics"
	"mod_shibgo/internal/roster"
	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/shibmlp"
	"mod_shibgo/internal/sp/exchange"
	"mod_shibgo/internal/sp/visit"
	"mod_shibgo/session"
)

// Show ends a request with one log line, and a page that refers to that line.
func Show(v *visit.Visit, err error) {
	t, reference := troubleOf(err), logRefusal(v, err)
	if t.status == http.StatusServiceUnavailable {
		v.AddHeader("Retry-After", "5")
	}
	if err := showRefusal(v, err, t, reference); err != nil {
		v.Logf(diag.Error, "cannot show the error page: %v", err)
		v.Decision.Verdict = exchange.Deny
	}
}

// ShowOn is Show on a page of the site's choice, which may show the attributes of s.
func ShowOn(v *visit.Visit, own *shibmlp.Template, err error, s *roster.Session) error {
	values := errorValues(v, err, troubleOf(err), logRefusal(v, err))
	return showOwn(v, own, http.StatusInternalServerError, values, s)
}

// logRefusal returns the reference by which the line can be found, or "" if no log has one.
func logRefusal(v *visit.Visit, err error) string {
	reference := rand.Text()[:10]
	audited := v.AuditRefusal(auditEntry(v, err, reference))
	denial, denied := errors.AsType[*Denial](err)
	if !denied {
		logFailure(v, err, reference)
		return reference
	}
	logged := denial.log(v, reference)
	if logged || audited {
		return reference
	}
	return ""
}

func logFailure(v *visit.Visit, err error, reference string) {
	v.Counters.Add(metrics.Failed)
	if errors.Is(err, session.ErrUnavailable) || errors.Is(err, session.ErrFull) {
		v.Counters.Add(metrics.StoreErrors)
	}
	cause := diag.Message{Text: err.Error(), Fix: diag.FixOf(err)}
	if detail := saml.Concealed(err); detail != "" {
		cause.Text += " (" + detail + ")"
		cause.Fix = cmp.Or(saml.ConcealedFix(err), cause.Fix)
	}
	v.Logf(diag.Error, "refused [ref %s] %s: %v", reference, v.Path, cause)
	v.Tracef("decision: refuse: %v", cause)
}

// passedValues are the parameters of a redirectErrors page.
var passedValues = []string{
	"now", "requestURL", "errorType", "errorText", "reference", "RelayState", "entityID", "eventType",
	"statusCode", "statusCode2", "statusMessage",
}

func showRefusal(v *visit.Visit, err error, t trouble, reference string) error {
	if denial, denied := errors.AsType[*Denial](err); denied {
		return denial.show(v, t, reference)
	}
	errs, values := &v.ErrorsApp().Errors, errorValues(v, err, t, reference)
	target := cmp.Or(v.Setting("redirectErrors"), errs.Redirect)
	// A page that the same trouble refuses must not be redirected to itself.
	if target != "" && t.status == http.StatusInternalServerError && t.page != "ssl" && !strings.Contains(v.Request.Query, "errorType=") {
		var parameters []string
		for _, name := range passedValues {
			parameters = append(parameters, name, values[name])
		}
		return v.Redirect(initiator.WithQuery(v.Absolute(target), parameters...))
	}
	if own := ownErrorPage(v, t.page); own != nil {
		return showOwn(v, own, t.status, values, nil)
	}
	data := newErrorData(v, t, reference)
	data.IdPMessage = values["statusMessage"]
	if _, noHandler := errors.AsType[missingHandler](err); noHandler {
		data.Links = signposts(v)
	}
	return v.ReplyPage(t.status, data.page())
}

// errorValues are those that a site's template or redirectErrors page knows from mod_shib.
func errorValues(v *visit.Visit, err error, t trouble, reference string) map[string]string {
	requestURL, _, _ := strings.Cut(v.RequestURL(), "?")
	values := map[string]string{
		"now": v.Now.Format("Mon Jan _2 15:04:05 2006"), "requestURL": requestURL, "reference": reference, "RelayState": v.ReturnTo,
		"errorType": "opensaml::FatalProfileException", "errorText": t.title + ". " + t.advice,
		"entityID": cmp.Or(saml.IssuerOf(err), v.IdP), "eventType": v.Event,
	}
	if reference != "" {
		values["errorText"] += " (Reference " + reference + ")"
	}
	if t.page == "metadata" {
		values["errorType"] = "opensaml::saml2md::MetadataException"
	}
	if status, ok := errors.AsType[*saml.StatusError](err); ok {
		values["statusCode"], values["statusCode2"], values["statusMessage"] = status.Code, status.SubCode, status.Message
	}
	return values
}

func ownErrorPage(v *visit.Visit, kind string) *shibmlp.Template {
	pages := v.ErrorsApp().Errors.Pages
	name := v.Setting(kind + "Error")
	if name == "" && kind == "metadata" && pages[kind] == nil {
		return ownErrorPage(v, "session")
	}
	if name == "" {
		return pages[kind]
	}
	own, err := config.ReadPage(v.Config.Resolve(name), v.Read)
	if err != nil {
		v.Logf(diag.Warning, "the built-in page is shown in place of %s: %v", name, err)
	}
	return own
}

// showOwn replies with a site's template, which may show the attributes of s, unless that is nil.
func showOwn(v *visit.Visit, own *shibmlp.Template, status int, values map[string]string, s *roster.Session) error {
	if s != nil {
		for _, pair := range (attribute.Export{}).AppendPairs(nil, s.Attributes) {
			values[pair.Name] = pair.Value
		}
		values["entityID"] = s.IdP
	}
	return v.ReplyTemplate(status, own, shibmlp.Data{Values: values})
}
