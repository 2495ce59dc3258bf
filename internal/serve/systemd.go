package serve

import (
	"io"
	"net"
	"os"
)

// tellReady lets `systemctl start` return, which thereby fails if we end before we serve.
func tellReady() error {
	address := os.Getenv("NOTIFY_SOCKET")
	if address == "" {
		return nil
	}
	conn, err := net.Dial("unixgram", address)
	if err != nil {
		return err
	}
	defer conn.Close()
	_, err = io.WriteString(conn, "READY=1")
	return err
}
