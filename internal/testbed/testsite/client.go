package testsite

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// Patience is how long to wait for what must happen, even on a loaded machine.
const Patience = 60 * time.Second

// Await fails unless the condition comes true within Patience.
func Await(what string, condition func() bool) error {
	for deadline := time.Now().Add(Patience); !condition(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			return fmt.Errorf("gave up waiting until %s", what)
		}
	}
	return nil
}

// Request is a GET, or with a Form a POST.
type Request struct {
	Target, Cookie, Form string
	// Type replaces that of a form, for a body that is none.
	Type string
	// Host replaces the site's name in the Host header.
	Host string
	// Headers are more lines, as "Name: value".
	Headers []string
}

// Reply is a whole HTTP response.
type Reply struct {
	Status int
	Header http.Header
	Body   string
}

// Session returns the session cookie that the reply sets, as NAME=VALUE, or "".
func (r Reply) Session() string {
	for _, line := range r.Header["Set-Cookie"] {
		if pair, _, _ := strings.Cut(line, ";"); strings.HasPrefix(pair, "_shibsession_") && !strings.HasSuffix(pair, "=") {
			return pair
		}
	}
	return ""
}

// Client keeps one connection to a port of loopback, and so to one worker. Unlike net/http's it
// never repeats a request, which would hide a lost reply.
type Client struct {
	Port int
	// From is the address of loopback to connect from, if it matters.
	From net.IP

	conn   net.Conn
	reader *bufio.Reader
}

// Connected reports whether the next request will use the connection of the last.
func (c *Client) Connected() bool { return c.conn != nil }

// Close ends the connection. The next request opens another.
func (c *Client) Close() {
	if c.conn != nil {
		c.conn.Close()
		c.conn = nil
	}
}

// Do sends a request and reads its reply.
func (c *Client) Do(r Request) (Reply, error) {
	if c.conn == nil {
		dialer := net.Dialer{Timeout: Patience}
		if c.From != nil {
			dialer.LocalAddr = &net.TCPAddr{IP: c.From}
		}
		conn, err := dialer.Dial("tcp", address(c.Port))
		if err != nil {
			return Reply{}, err
		}
		c.conn, c.reader = conn, bufio.NewReader(conn)
	}
	reply, last, err := c.exchange(r)
	if last || err != nil {
		c.Close()
	}
	return reply, err
}

func (c *Client) exchange(r Request) (reply Reply, last bool, err error) {
	method, headers := "GET ", "Host: "+cmp.Or(r.Host, Host)+"\r\n"
	for _, line := range r.Headers {
		headers += line + "\r\n"
	}
	if r.Cookie != "" {
		headers += "Cookie: " + r.Cookie + "\r\n"
	}
	if r.Form != "" {
		method = "POST "
		headers += "Content-Type: " + cmp.Or(r.Type, "application/x-www-form-urlencoded") + "\r\n"
		headers += "Content-Length: " + strconv.Itoa(len(r.Form)) + "\r\n"
	}
	_ = c.conn.SetDeadline(time.Now().Add(Patience)) // the write fails too if this does
	if _, err := io.WriteString(c.conn, method+r.Target+" HTTP/1.1\r\n"+headers+"\r\n"+r.Form); err != nil {
		return Reply{}, true, err
	}
	response, err := http.ReadResponse(c.reader, nil)
	if err != nil {
		return Reply{}, true, err
	}
	body, err := io.ReadAll(response.Body)
	return Reply{response.StatusCode, response.Header, string(body)}, response.Close, err
}

func address(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }
