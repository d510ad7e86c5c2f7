package importer

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"os"
)

// spool keeps requests in a temporary file between reading and storing them. Two
// passes are needed because a run's start and length are known only at its end,
// and standard input cannot be read twice.
type spool struct {
	file   *os.File
	buffer *bufio.Writer
	count  int64
}

// spooled is a request, in the order of the fields below.
type spooled [spooledFields]int64

const (
	atStart = iota // Unix nanoseconds
	atLatency
	atClass
	atRequest
	atStatus
	atError // an index into requestStep.errors
	atSent
	atReceived
	spooledFields

	spooledBytes = 8 * spooledFields
)

func newSpool() (*spool, error) {
	file, err := os.CreateTemp("", "headroom-import-")
	if err != nil {
		return nil, fmt.Errorf("make a temporary file: %w", err)
	}
	// Without a name, it cannot outlive the process.
	_ = os.Remove(file.Name())
	return &spool{file: file, buffer: bufio.NewWriterSize(file, 64<<10)}, nil
}

func (s *spool) add(request spooled) error {
	bytes := s.buffer.AvailableBuffer()
	for _, field := range request {
		bytes = binary.LittleEndian.AppendUint64(bytes, uint64(field))
	}
	s.count++
	_, err := s.buffer.Write(bytes)
	return err
}

// each visits the requests from the one numbered from up to the one numbered to.
func (s *spool) each(from, to int64, visit func(spooled) error) error {
	if err := s.buffer.Flush(); err != nil {
		return err
	}
	in := bufio.NewReaderSize(io.NewSectionReader(s.file, from*spooledBytes, (to-from)*spooledBytes), 64<<10)
	bytes := make([]byte, spooledBytes)
	for range to - from {
		if _, err := io.ReadFull(in, bytes); err != nil {
			return err
		}
		var request spooled
		for i := range request {
			request[i] = int64(binary.LittleEndian.Uint64(bytes[8*i:]))
		}
		if err := visit(request); err != nil {
			return err
		}
	}
	return nil
}

func (s *spool) close() { _ = s.file.Close() }
