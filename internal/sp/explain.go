package sp

import (
	"net/http"

	"mod_shibgo/initiator"
	"mod_shibgo/internal/diag"
)

// explain answers with the trace of a subrequest, which has passed through httpd's own
// sections and carries the caller's address and cookies.
func (x *exchange) explain() error {
	if x.request.BodyState == BodyRead {
		return x.reply(http.StatusOK, textType, []byte(x.request.Body+"\n"))
	}
	var given string
	for _, field := range formFields(x.request.Query) {
		if field.Name == "url" || field.Name == "target" {
			given = field.Value
		}
	}
	target, err := initiator.ParseTarget(given, x.origin)
	switch {
	case err != nil:
		return x.reply(http.StatusBadRequest, textType, []byte("add ?url=/path to this address; "+diag.OneLine(err.Error())+"\n"))
	case target.Origin != x.origin:
		return x.reply(http.StatusBadRequest, textType, []byte("this virtual host is "+x.origin.String()+"; ask the handler at "+target.Origin.String()+"\n"))
	}
	x.decision.Verdict, x.decision.TraceURI = NeedTrace, target.Rest
	return nil
}
