package storetest

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Patience is how long a test waits for something that must happen, even on a loaded machine.
const Patience = 60 * time.Second

// Await fails the test unless condition comes true within Patience.
func Await(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !condition(); time.Sleep(20 * time.Millisecond) {
		require.False(t, time.Now().After(deadline), "gave up waiting until %s", what)
	}
}

// FreePort returns a loopback port that nothing listens on.
func FreePort(t testing.TB) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	return strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)
}

// Redis is a redis-server on loopback that ends with its test.
type Redis struct {
	Port    string
	Address string
	t       testing.TB
	config  string
	args    []string
	process *exec.Cmd
}

// StartRedis starts a server with some lines of configuration and more arguments.
func StartRedis(t testing.TB, config string, args ...string) *Redis {
	dir, port := t.TempDir(), FreePort(t)
	r := &Redis{Port: port, Address: "127.0.0.1:" + port, t: t, config: filepath.Join(dir, "redis.conf"), args: args}
	config = fmt.Sprintf("bind 127.0.0.1\nport %s\ndir %q\nsave \"\"\nrepl-diskless-sync-delay 0\n%s\n", port, dir, config)
	require.NoError(t, os.WriteFile(r.config, []byte(config), 0o600))
	t.Cleanup(r.Kill)
	r.Start()
	return r
}

// Start starts the server, also again after Kill, and waits until it answers.
func (r *Redis) Start() {
	r.process = exec.Command("redis-server", append([]string{r.config}, r.args...)...)
	r.process.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	require.NoError(r.t, r.process.Start(), "these tests need redis-server")
	Await(r.t, "Redis answers", func() bool { return r.Do("PING") != "" })
}

// Kill ends the server as a crash would.
func (r *Redis) Kill() {
	if r.process != nil && r.process.Process != nil {
		r.process.Process.Kill()
		r.process.Wait()
	}
}

// Signal sends a signal, such as SIGSTOP to freeze the server.
func (r *Redis) Signal(signal os.Signal) { require.NoError(r.t, r.process.Process.Signal(signal)) }

// Do sends an inline command and returns its reply, which must be a line or a string, or "".
func (r *Redis) Do(command string) string {
	conn, err := net.DialTimeout("tcp", r.Address, Patience)
	if err != nil {
		return ""
	}
	defer conn.Close()
	conn.SetDeadline(time.Now().Add(Patience))
	fmt.Fprintf(conn, "%s\r\n", command)
	reader := bufio.NewReader(conn)
	line, _ := reader.ReadString('\n')
	line = strings.TrimSpace(line)
	if size, err := strconv.ParseInt(strings.TrimPrefix(line, "$"), 10, 64); err == nil {
		text, _ := io.ReadAll(io.LimitReader(reader, size))
		return string(text)
	}
	return line
}

// Info returns a number from the reply to INFO.
func (r *Redis) Info(name string) (value int) {
	_, rest, _ := strings.Cut(r.Do("INFO everything"), "\n"+name)
	_, err := fmt.Sscanf(rest[min(1, len(rest)):], "%d", &value)
	require.NoError(r.t, err, name)
	return value
}
