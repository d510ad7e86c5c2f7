package poll

import (
	"net"
	"runtime"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// connect returns a non-blocking socket and its peer.
func connect(t *testing.T, datagrams bool) (fd int, peer net.Conn) {
	t.Helper()
	must := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	loopback := &unix.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}}
	if datagrams {
		fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK, 0)
		must(err)
		must(unix.Bind(fd, loopback))
		bound, err := unix.Getsockname(fd)
		must(err)
		peer, err = net.DialUDP("udp", nil, &net.UDPAddr{IP: loopback.Addr[:], Port: bound.(*unix.SockaddrInet4).Port})
		must(err)
		return fd, peer
	}
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: loopback.Addr[:]})
	must(err)
	defer listener.Close()
	fd, err = unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_NONBLOCK, 0)
	must(err)
	loopback.Port = listener.Addr().(*net.TCPAddr).Port
	_ = unix.Connect(fd, loopback)
	peer, err = listener.Accept()
	must(err)
	return fd, peer
}

func TestDataThatIsReadLateHasTheTimeOfItsArrival(t *testing.T) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	for name, open := range map[string]func() (Poller, error){"epoll": NewEpoll, "io_uring": NewURing, "old io_uring": NewOldURing} {
		for _, datagrams := range []bool{false, true} {
			p, err := open()
			if err != nil {
				t.Log(name, err)
				continue
			}
			next := func() Event {
				for range 1000 {
					if event, found := p.Next(); found {
						return event
					}
					_, _ = p.Sleep(10*time.Millisecond), p.Poll()
				}
				t.Fatal(name, "has no event")
				return Event{}
			}
			fd, peer := connect(t, datagrams)
			p.Add(0, fd, Options{Datagrams: datagrams, Stamped: true})
			next()
			// The kernel begins to stamp a moment after it is asked to.
			stamped := false
			for try := 0; try < 100 && !stamped; try++ {
				before := time.Now()
				_, _ = peer.Write([]byte("hello"))
				time.Sleep(20 * time.Millisecond)
				read := time.Now()
				event := next()
				if event.Kind != Data || string(event.Data) != "hello" {
					t.Fatalf("%s: %+v", name, event)
				}
				stamped = before.UnixNano() <= event.Arrived && event.Arrived < read.UnixNano()
			}
			peer.Close()
			if !stamped || !datagrams && next().Kind != Closed {
				t.Errorf("%s, datagrams %v: stamped %v, or the end was missed", name, datagrams, stamped)
			}
			p.Remove(0)
			p.Close()
		}
	}
}
