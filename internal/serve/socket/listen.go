package socket

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"syscall"
)

// Owner is the user and the group of a Unix socket, who alone can connect. -1 leaves either as it is.
type Owner struct{ UID, GID int }

// Listen returns a listener that has at most limit connections open. Further ones wait in the kernel's queue.
// It changes the umask for a moment, so nothing else may be making files.
func Listen(a Address, owner Owner, limit int) (net.Listener, error) {
	var listener net.Listener
	var err error
	if a.IsUnix() {
		listener, err = listenUnix(a.Name, owner)
	} else {
		listener, err = net.Listen(a.Network, a.Name)
	}
	if err != nil {
		return nil, err
	}
	return newLimited(listener, limit), nil
}

func listenUnix(path string, owner Owner) (net.Listener, error) {
	if err := makeFolder(filepath.Dir(path)); err != nil {
		return nil, err
	}
	if err := removeLeftover(path); err != nil {
		return nil, err
	}
	// The socket is born with its mode, since chmod would follow a link.
	defer syscall.Umask(syscall.Umask(0o117))
	listener, err := net.Listen("unix", path)
	if err != nil {
		return nil, err
	}
	if err := os.Lchown(path, owner.UID, owner.GID); err != nil {
		listener.Close()
		return nil, err
	}
	return listener, nil
}

// makeFolder makes one that is missing, as those below /run are after each boot. Everyone may enter
// it, since the socket's own mode says who can connect.
func makeFolder(path string) error {
	defer syscall.Umask(syscall.Umask(0))
	if err := os.Mkdir(path, 0o755); !errors.Is(err, fs.ErrExist) {
		return err
	}
	return nil
}

// removeLeftover removes the socket of a process that was killed, and nothing else.
func removeLeftover(path string) error {
	info, err := os.Lstat(path)
	if err != nil {
		return nil // listening tells what matters of it
	}
	if info.Mode().Type() != fs.ModeSocket {
		return fmt.Errorf("%s exists, and is no socket", path)
	}
	conn, err := net.Dial("unix", path)
	if err == nil {
		conn.Close()
		return fmt.Errorf("another process listens on %s", path)
	}
	if !errors.Is(err, syscall.ECONNREFUSED) {
		return err
	}
	return os.Remove(path)
}
