package embedded

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/store/lmdb"
	"mod_shibgo/internal/store/storetest"
	"mod_shibgo/session"
)

// TestMain lets the test binary stand in for another worker.
func TestMain(m *testing.M) {
	if role := os.Getenv("STORE_TEST_ROLE"); role != "" {
		fmt.Println(act(role, New(os.Getenv("STORE_TEST_DIR"), 0)))
		time.Sleep(storetest.Patience)
		return
	}
	m.Run()
}

func act(role string, s *Store) (err error) {
	hang := func(*lmdb.Txn) { fmt.Println(nil); time.Sleep(storetest.Patience) }
	switch role {
	case "hang while writing":
		return s.update(func(txn *lmdb.Txn) { remove(txn, storetest.Key("kept")); hang(txn) })
	case "hang while reading":
		return s.view(hang)
	case "delete":
		return s.Delete(storetest.Key("kept"))
	case "log in":
		if _, err = s.Stash([]byte("url"), time.Hour); err == nil {
			err = storetest.Add(s, storetest.Key("theirs"), 10)
		}
	case "grow":
		for i := 0; i < 30 && err == nil; i++ {
			err = storetest.Add(s, storetest.Key(i), 1<<20)
		}
	case "write for ever":
		for i := 0; err == nil; i++ {
			if err = storetest.Add(s, storetest.Key(os.Getpid(), i), 900, storetest.Key("busy")); i == 20 {
				fmt.Println(err)
			}
		}
	}
	return err
}

// worker starts another process, waits until it has played its role, and returns its kill -9.
func worker(t *testing.T, dir, role string) (kill func()) {
	process := exec.Command(os.Args[0])
	process.Env = append(os.Environ(), "STORE_TEST_ROLE="+role, "STORE_TEST_DIR="+dir)
	output, err := process.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, process.Start())
	kill = func() { process.Process.Kill(); process.Wait() }
	t.Cleanup(kill)
	line, _ := bufio.NewReader(output).ReadString('\n')
	require.Equal(t, "<nil>\n", line)
	return kill
}

func withSession(t *testing.T, size int64) (*Store, string) {
	dir := t.TempDir()
	s := open(t, dir, size)
	require.NoError(t, storetest.Add(s, storetest.Key("kept"), 10))
	return s, dir
}

func TestKilledWriterBlocksNobody(t *testing.T) {
	s, dir := withSession(t, 0)
	kill := worker(t, dir, "hang while writing")
	assert.Equal(t, 1, count(t, s), "readers never wait")
	kill()
	require.NoError(t, storetest.Add(s, storetest.Key("next"), 10))
	assert.Equal(t, 2, count(t, s))
}

func TestWritersKilledAtRandomLeaveASoundFile(t *testing.T) {
	dir := t.TempDir()
	for range 5 {
		first, second := worker(t, dir, "write for ever"), worker(t, dir, "write for ever")
		first()
		second()
		require.Empty(t, prepare(t, dir))
	}
	s := open(t, dir, 0)
	tagged, err := s.Tagged(storetest.Key("busy"))
	require.NoError(t, err)
	assert.Greater(t, len(tagged), 200)
	assert.Len(t, tagged, count(t, s))
}

func TestKilledReaderDoesNotFillTheStore(t *testing.T) {
	s, dir := withSession(t, 1<<20)
	worker(t, dir, "hang while reading")()
	for range 3000 {
		require.NoError(t, s.Put(storetest.Key("note"), []byte("again"), time.Now()))
	}
}

// The lock file still names the dead processes, as a killed container leaves it.
func TestRestartAfterEveryoneWasKilled(t *testing.T) {
	s, dir := withSession(t, 0)
	require.NoError(t, s.Close())
	kills := []func(){worker(t, dir, "log in"), worker(t, dir, "hang while reading"), worker(t, dir, "hang while writing")}
	for _, kill := range kills {
		kill()
	}
	require.Empty(t, prepare(t, dir))
	s = open(t, dir, 0)
	require.NoError(t, storetest.Add(s, storetest.Key("next"), 10))
	assert.Equal(t, 3, count(t, s))
	value, err := s.Stashed(0)
	require.NoError(t, err)
	assert.Equal(t, "url", string(value))
}

func TestDeletionShowsInOtherProcessesAtOnce(t *testing.T) {
	s, dir := withSession(t, 0)
	stamp := storetest.Watch(t, s, storetest.Key("kept"))
	worker(t, dir, "delete")
	assert.False(t, s.Unchanged(storetest.Key("kept"), stamp))
}

func TestOldWorkerFollowsARaisedLimit(t *testing.T) {
	old, dir := withSession(t, 1<<20)
	worker(t, dir, "grow")
	assert.Equal(t, 31, count(t, old))
	assert.ErrorIs(t, storetest.Add(old, storetest.Key("new"), 10), session.ErrFull)
	assert.NoError(t, old.Delete(storetest.Key("kept")))
}

func TestPrepareKeepsOffAStoreInUse(t *testing.T) {
	dir := t.TempDir()
	kill := worker(t, dir, "log in")
	require.NoError(t, os.Truncate(filepath.Join(dir, lmdb.DataFile), 100))
	assert.Empty(t, prepare(t, dir))
	kill()
	assert.Contains(t, prepare(t, dir), "truncated")
}
