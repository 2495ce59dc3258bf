package main

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"mod_shibgo/internal/testbed/testprocess"
	"mod_shibgo/internal/testbed/testserve"
	"mod_shibgo/internal/testbed/testsite"
)

const (
	// shibdProviders are what shibd cannot do without.
	shibdProviders = `<SecurityPolicyProvider type="XML" path="/etc/shibboleth/security-policy.xml"/>
<ProtocolProvider type="XML" path="/etc/shibboleth/protocols.xml"/>
</SPConfig>`
	shibdLogger = `log4j.rootCategory=WARN, console
log4j.appender.console=org.apache.log4j.ConsoleAppender
log4j.appender.console.layout=org.apache.log4j.SimpleLayout
`
	// responderLines are all that lighttpd has beside the printed ones, since the responder is a program of its own.
	responderLines = `$HTTP["url"] =^ "/Shibboleth.sso/" {
    fastcgi.server = ("/Shibboleth.sso/" => (("socket" => "@DIR@/responder.sock", "check-local" => "disable")))
}`
)

// startShibauthorizer puts Shibboleth's own programs in the place of shibgo, with the same XML.
func (r *rig) startShibauthorizer() (subject, error) {
	folders, _ := filepath.Glob(filepath.Join(r.shibboleth, "usr/lib/*/shibboleth/shibauthorizer"))
	if len(folders) == 0 {
		return subject{}, fmt.Errorf("there is no shibauthorizer below %s; name its folder with -shibboleth", r.shibboleth)
	}
	programs := filepath.Dir(folders[0])
	server, err := r.layOutServe(func(o *testserve.Options) {
		behindLighttpd(o)
		o.FrontLines = responderLines
		o.Files["shibboleth/"+testserve.ConfigName] = strings.Replace(o.Files[testserve.ConfigName], "</SPConfig>", shibdProviders, 1)
		for _, name := range []string{"metadata.xml", "attribute-map.xml", "attribute-policy.xml", "sp-key.pem", "sp-cert.pem"} {
			o.Files["shibboleth/"+name] = o.Files[name]
		}
		o.Files["console.logger"] = shibdLogger
	})
	if err != nil {
		return subject{}, err
	}
	daemon, err := r.startShibd(server)
	if err != nil {
		return subject{}, err
	}
	pids := []int{daemon.Pid}
	for name, socket := range map[string]string{"shibauthorizer": "check.sock", "shibresponder": "responder.sock"} {
		process, err := r.launchFastCGI(server, filepath.Join(programs, name), server.Path(socket))
		if err != nil {
			return subject{}, err
		}
		pids = append(pids, process.Pid)
	}
	return ofProcesses(server, pids...), server.StartFront()
}

// startShibd runs shibd on the configuration in the server's folder.
func (r *rig) startShibd(server folder) (*testprocess.Process, error) {
	daemon, err := r.launch(server, exec.Command(filepath.Join(r.shibboleth, "usr/sbin/shibd"), "-F", "-f"))
	if err != nil {
		return nil, err
	}
	err = testsite.Await("shibd listens", func() bool {
		_, err := os.Stat(server.Path("shibboleth/shibd.sock"))
		return err == nil || !daemon.Alive()
	})
	if err != nil || !daemon.Alive() {
		return nil, errors.Join(err, fmt.Errorf("shibd does not start:\n%s", server.Log()))
	}
	return daemon, nil
}

// launchFastCGI gives a program its listening socket as standard input.
func (r *rig) launchFastCGI(server *testserve.Server, program, socket string) (*testprocess.Process, error) {
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: socket})
	if err != nil {
		return nil, err
	}
	listener.SetUnlinkOnClose(false)
	defer listener.Close()
	file, err := listener.File()
	if err != nil {
		return nil, err
	}
	defer file.Close()
	command := exec.Command(program)
	command.Stdin = file
	return r.launch(server, command)
}

// launch has a program log where shibgo would.
func (r *rig) launch(server folder, command *exec.Cmd) (*testprocess.Process, error) {
	log, err := os.OpenFile(server.Path("shibgo.log"), os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o644)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	command.Stdout, command.Stderr = log, log
	command.Env = append(os.Environ(), shibbolethEnv(server.Path("."))...)
	process, err := testprocess.Launch(command)
	if err == nil {
		r.processes = append(r.processes, process)
	}
	return process, err
}

// shibbolethEnv keeps Shibboleth's programs within a folder.
func shibbolethEnv(dir string) []string {
	env := []string{"SHIBSP_SERVER_PORT=80", "SHIBSP_LOGGING=" + dir + "/console.logger"}
	for _, name := range []string{"CFGDIR", "RUNDIR", "LOGDIR", "CACHEDIR"} {
		env = append(env, "SHIBSP_"+name+"="+dir)
	}
	return env
}
