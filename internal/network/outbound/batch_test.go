package outbound

import (
	"bytes"
	"io"
	"net"
	"testing"
	"testing/synctest"
)

func TestBatchedWritesArriveInOrderAndWaitForASlowPeer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		c := newBatchedConn(near)
		c.batching.Store(true)
		var sent []byte
		var failure error
		go func() {
			for i := 0; failure == nil; i++ {
				piece := bytes.Repeat([]byte{byte(i)}, 1+i%999)
				if _, failure = c.Write(piece); failure == nil {
					sent = append(sent, piece...)
				}
			}
		}()
		synctest.Wait()
		if len(sent) > 2*(maxBatch+999) {
			t.Errorf("%d bytes wait for a peer that reads nothing", len(sent))
		}
		got := make([]byte, 10*maxBatch)
		_, err := io.ReadFull(far, got)
		synctest.Wait()
		if err != nil || !bytes.HasPrefix(sent, got) {
			t.Errorf("the peer did not get what was written: %v", err)
		}
		_ = c.Close()
		synctest.Wait()
		if failure == nil {
			t.Error("closing the connection did not end a write")
		}
	})
}
