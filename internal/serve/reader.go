package serve

import (
	"encoding/json"
	"errors"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"runtime/debug"
	"syscall"
	"time"

	"mod_shibgo/internal/diag"
)

// A server that has given up root could not read a renewed key at a reload. So it first starts a
// reader, which stays root, has no socket, and gets its one order while the server is still root too.
// Afterwards the server can tell it nothing but "again".

// ReaderName is the name under which the program is run to be the reader.
const ReaderName = "shibgo-reader"

// RunReader is the reader's life, and returns its exit code. It ends when the server does.
func RunReader(in io.Reader, out io.Writer) int {
	signal.Ignore(syscall.SIGHUP, syscall.SIGINT, syscall.SIGTERM) // those for the process group are for the server
	orders := json.NewDecoder(in)
	var o order
	if orders.Decode(&o) != nil {
		return 1
	}
	bell := io.MultiReader(orders.Buffered(), in)
	for {
		if _, err := io.ReadFull(bell, make([]byte, 1)); err != nil {
			return 0
		}
		if json.NewEncoder(out).Encode(check(o)) != nil {
			return 1
		}
		debug.FreeOSMemory() // it now idles, perhaps for months
	}
}

// A reader is the server's end of that process.
type reader struct {
	bell    io.WriteCloser
	reports *json.Decoder
	ended   chan struct{}
}

func startReader(o order) (*reader, error) {
	command := &exec.Cmd{Path: "/proc/self/exe", Args: []string{ReaderName}, Stderr: os.Stderr}
	bell, inErr := command.StdinPipe()
	reports, outErr := command.StdoutPipe()
	if err := errors.Join(inErr, outErr); err != nil {
		return nil, err
	}
	if err := command.Start(); err != nil {
		return nil, err
	}
	r := &reader{bell: bell, reports: json.NewDecoder(reports), ended: make(chan struct{})}
	go func() {
		_ = command.Wait() // it ends early only if it is killed, which the next check finds
		close(r.ended)
	}()

	encoded, _ := json.Marshal(o) // none of its types can fail
	_, err := bell.Write(encoded)
	return r, err
}

// dismiss waits a moment for the reader's end, since systemd kills and reports what outlives us.
func (r *reader) dismiss() {
	r.bell.Close()
	select {
	case <-r.ended:
	case <-time.After(time.Second): // it is in the middle of a reload
	}
}

func (r *reader) check() (found report) {
	_, err := r.bell.Write([]byte{'\n'})
	if err == nil {
		err = r.reports.Decode(&found)
	}
	if err != nil {
		text := "the process " + ReaderName + ", which reads the files as root, has ended: " + err.Error()
		return report{Messages: []diag.Message{{Level: diag.Error, Text: text, Fix: "restart shibgo serve"}}}
	}
	return found
}
