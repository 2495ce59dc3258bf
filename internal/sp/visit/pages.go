package visit

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/discovery"
	h "mod_shibgo/internal/markup"
	"mod_shibgo/internal/page"
	"mod_shibgo/internal/shibmlp"
	"mod_shibgo/internal/sp/exchange"
)

// ReplyPage shows a built-in page in the site's look.
func (v *Visit) ReplyPage(status int, p page.Page) error {
	body, policy := p.Render(v.Look())
	v.AddHeader("Content-Security-Policy", policy)
	return v.Reply(status, exchange.HTMLType, body)
}

// Look is the site's name, logo and style sheet. A site without a display name goes by its host.
func (v *Visit) Look() page.Look {
	name := ""
	if v.App != nil {
		name = v.App.DisplayNames().Best(v.Languages()).Value
	}
	values := v.ErrorsApp().Errors.Values
	return page.Look{
		Site:       cmp.Or(name, v.Origin.Host),
		Logo:       values["logoLocation"],
		StyleSheet: values["styleSheet"],
	}
}

// Languages are those that the site has chosen, or else the browser, the best first.
func (v *Visit) Languages() []string {
	if v.Config.Languages != nil {
		return v.Config.Languages
	}
	return discovery.Languages(v.Request.Header("Accept-Language"))
}

// ReplyTemplate shows a site's own page, which can use the attributes of <Errors> beside data.
func (v *Visit) ReplyTemplate(status int, t *shibmlp.Template, data shibmlp.Data) error {
	errors := &v.ErrorsApp().Errors
	values := map[string]string{"now": v.Now.Format("Mon Jan _2 15:04:05 2006")}
	if query, _ := url.ParseQuery(v.Request.Query); errors.ExternalParameters {
		for name := range query {
			values[name] = query.Get(name)
		}
	}
	for _, more := range []map[string]string{errors.Values, data.Values} {
		for name, value := range more {
			values[name] = value
		}
	}
	data.Values = values
	return v.Reply(status, exchange.HTMLType, t.Render(data))
}

// ReplyForm has the browser post fields to action, through the site's own page if it has one.
func (v *Visit) ReplyForm(own *shibmlp.Template, action string, fields []shibmlp.Field) error {
	if own == nil {
		return v.ReplyPage(http.StatusOK, formPage(action, fields))
	}
	data := shibmlp.Data{Values: make(map[string]string), Lists: map[string][]shibmlp.Field{"PostedData": fields}}
	for _, name := range []string{"SAMLRequest", "SAMLResponse", "RelayState", "SigAlg", "Signature", "KeyInfo"} {
		for _, field := range fields {
			if field.Name == name {
				data.Values[name] = field.Value
			}
		}
	}
	data.Values["action"] = action
	return v.ReplyTemplate(http.StatusOK, own, data)
}

// ErrorsApp is the application whose <Errors> apply.
func (v *Visit) ErrorsApp() *config.Application {
	if v.App == nil {
		return v.Config.Default()
	}
	return v.App.Application
}

// The script goes by the prototype, since a field may be named submit.
var formFrame = page.NewFrame("", `HTMLFormElement.prototype.submit.call(document.forms[0])`).Plain()

func formPage(action string, fields []shibmlp.Field) page.Page {
	form := h.El("form",
		h.Attr("method", "post"), h.Attr("action", action),
		h.Each(fields, hiddenField),
		h.Lines(
			h.Plain("p", "If nothing happens, choose Continue."),
			h.El("button", h.Attr("class", "primary"), h.Text("Continue")),
		),
	)
	return page.Page{Title: "One moment", Main: h.Lines(form), Frame: formFrame}
}

func hiddenField(f shibmlp.Field) h.Node {
	hidden := h.Attr("type", "hidden")
	if IsCharsetField(f.Name) {
		hidden = h.Flag("hidden")
	}
	return h.Lines(h.El("input", hidden, h.Attr("name", f.Name), h.Attr("value", f.Value)))
}

// IsCharsetField tells the field that a browser fills in itself, if it is hidden.
func IsCharsetField(name string) bool { return strings.EqualFold(name, "_charset_") }
