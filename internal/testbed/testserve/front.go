package testserve

import (
	"bytes"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"mod_shibgo/internal/testbed/testsite"
)

// A Frame is what a front needs around the printed configuration. In its texts @DIR@ stands for the
// folder, @PORT@ for the port, @PRINTED@ for what `shibgo front` prints and @LINES@ for Options.FrontLines.
type Frame struct {
	Command string
	Files   map[string]string
}

// Frames take any Host, so that nothing but the printed lines keeps a stranger out.
var Frames = map[string]Frame{
	"nginx": {
		Command: "nginx -e stderr -c @DIR@/nginx.conf",
		Files: map[string]string{"nginx.conf": `daemon off;
master_process off;
pid @DIR@/nginx.pid;
events {}
http {
    access_log off;
    variables_hash_bucket_size 256;
    client_body_temp_path @DIR@/tmp;
    proxy_temp_path @DIR@/tmp;
    fastcgi_temp_path @DIR@/tmp;
    uwsgi_temp_path @DIR@/tmp;
    scgi_temp_path @DIR@/tmp;
    server {
        listen 127.0.0.1:@PORT@;
        @LINES@
        @PRINTED@
    }
}
`},
	},
	"caddy": {
		Command: "caddy run --adapter caddyfile --config @DIR@/Caddyfile",
		Files: map[string]string{"Caddyfile": `{
	admin off
	auto_https off
}
http://:@PORT@ {
	bind 127.0.0.1
	@LINES@
	@PRINTED@
}
`},
	},
	"haproxy": {
		Command: "haproxy -db -f @DIR@/haproxy.cfg",
		Files: map[string]string{"haproxy.cfg": `global
    maxconn 200
defaults
    mode http
    log stderr local0 warning
    option httplog
    timeout connect 60s
    timeout client 60s
    timeout server 60s
frontend site
    bind 127.0.0.1:@PORT@
    @LINES@
    default_backend shibgo_site
@PRINTED@
`},
	},
	"lighttpd": {
		Command: "lighttpd -D -f @DIR@/lighttpd.conf",
		Files: map[string]string{"lighttpd.conf": `server.bind = "127.0.0.1"
server.port = @PORT@
server.document-root = "@DIR@/htdocs"
server.upload-dirs = ("@DIR@")
@PRINTED@
@LINES@
`},
	},
	"traefik": {
		Command: "traefik --entrypoints.web.address=127.0.0.1:@PORT@ --providers.file.filename=@DIR@/traefik-site.yml " +
			"--global.checknewversion=false --global.sendanonymoususage=false",
		Files: map[string]string{"traefik-site.yml": "@PRINTED@"},
	},
}

const frontLogName = "front.log"

// FrontLog returns all that the front has printed.
func (s *Server) FrontLog() string { return s.ReadFile(frontLogName) }

func (s *Server) print(args ...string) (string, error) {
	var complaints bytes.Buffer
	command := exec.Command(s.options.Program, append([]string{"front"}, args...)...)
	command.Stderr = &complaints
	out, err := command.Output()
	if err != nil {
		return "", fmt.Errorf("shibgo front: %w: %s", err, &complaints)
	}
	return string(out), nil
}

// StartFront has the configuration printed as the files are now, and starts the front with it.
func (s *Server) StartFront() error {
	frame, known := Frames[s.options.Front]
	if !known {
		return fmt.Errorf("there is no front %q", s.options.Front)
	}
	if s.options.Frame != nil {
		frame = *s.options.Frame
	}
	args := append([]string{s.options.Front}, s.sharedArguments()...)
	if s.options.Upstream != "" {
		args = append(args, "--upstream", s.options.Upstream)
	}
	printed, printErr := s.print(append(args, "--script", s.Path("shibgo.lua"))...)
	script, scriptErr := s.print(s.scriptName())
	filler := strings.NewReplacer("@PORT@", strconv.Itoa(s.Port), "@PRINTED@", printed, "@LINES@", s.options.FrontLines)
	errs := []error{printErr, scriptErr, s.WriteFile("shibgo.lua", script)}
	for name, text := range frame.Files {
		errs = append(errs, s.WriteFile(name, filler.Replace(text)))
	}
	if err := errors.Join(errs...); err != nil {
		return err
	}
	words := strings.Fields(s.fill(filler.Replace(frame.Command)))
	if program, err := exec.LookPath(words[0]); err == nil && words[0] == "lighttpd" { // which may be only unpacked
		words = append(words, "-m", filepath.Join(filepath.Dir(program), "../lib/lighttpd"))
	}
	homes := []string{"HOME=@DIR@", "XDG_DATA_HOME=@DIR@", "XDG_CONFIG_HOME=@DIR@"}
	var err error
	if s.front, err = s.launch(frontLogName, homes, words[0], words[1:]...); err != nil {
		return err
	}
	return s.await(s.front, frontLogName, s.frontIsReady)
}

func (s *Server) scriptName() string {
	if s.options.Front == "lighttpd" {
		return "lighttpd-script"
	}
	return "haproxy-script"
}

// frontIsReady waits for Traefik's routers too, which it reads after it has begun to listen.
func (s *Server) frontIsReady() bool {
	if s.options.Front != "traefik" {
		return Listens(s.Port)
	}
	client := testsite.Client{Port: s.Port}
	defer client.Close()
	reply, err := client.Do(testsite.Request{Target: "/Shibboleth.sso/Session"})
	return err == nil && !strings.HasPrefix(reply.Body, "404 page not found")
}

// StopFront ends the front at once.
func (s *Server) StopFront() error { return end(s.front, syscall.SIGKILL) }
