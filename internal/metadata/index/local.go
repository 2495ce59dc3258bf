package index

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"syscall"
	"time"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/metadata/intake"
	"mod_shibgo/internal/regular"
)

// clockTick is how coarse the kernel's file times may be. A file is read only once it is older,
// since a second change within the same tick would leave its stamp as it was.
const clockTick = 10 * time.Millisecond

// files lists a local source's files, with a stamp that differs whenever any of them does.
func (p *provider) files() (paths []string, stamp string, err error) {
	switch p.Kind {
	case intake.Inline:
		return nil, "", nil
	case intake.Folder:
		if paths, err = intake.ListFolder(p.Location, p.Nested); err != nil {
			return nil, "", unreadable(err)
		}
	default:
		paths = []string{p.Location}
	}
	stamps := make([]string, len(paths))
	for i, path := range paths {
		info, err := os.Stat(path)
		if err != nil {
			return nil, "", unreadable(err)
		}
		stamps[i] = stampOf(path, info)
		stat := info.Sys().(*syscall.Stat_t)
		if age := time.Since(time.Unix(stat.Ctim.Unix())); age.Abs() < clockTick {
			time.Sleep(clockTick - age)
		}
	}
	return paths, intake.DigestOf(stamps), nil
}

func stampOf(path string, info fs.FileInfo) string {
	stat := info.Sys().(*syscall.Stat_t)
	return fmt.Sprint(path, stat.Ino, stat.Size, stat.Mtim.Nano(), stat.Ctim.Nano())
}

func unreadable(err error) error {
	fix := "correct the path; a relative one starts at the configuration's folder"
	if errors.Is(err, fs.ErrPermission) {
		fix = "let the server's user read it, or reload the server after each change"
	}
	return diag.Faultf(fix, "%w", err)
}

// indexLocal replaces the index of a File, Inline or Folder source.
func (p *provider) indexLocal(paths []string, stamp string, how intake.Reading) error {
	if p.Kind == intake.Inline {
		return p.indexDocument(bytes.NewReader(p.Content), how, intake.Version{}, how.Now)
	}
	w, err := p.newIndexer(how, intake.Version{Tag: stamp})
	if err != nil {
		return err
	}
	defer w.discard()
	var problems []string
	for _, path := range paths {
		if p.Kind == intake.File {
			err = w.addFile(path, "")
		} else if fault := w.addFile(path, path); fault != nil {
			fault, err = w.outlive(path, fault)
			problems = append(problems, path+": "+diag.Describe(fault))
		}
		if err != nil {
			return err
		}
	}
	w.problem = abridge(problems)
	return w.publish()
}

// abridge joins the first few of the texts.
func abridge(texts []string) string {
	const shown = 5
	if len(texts) > shown {
		return fmt.Sprintf("%s; and %d more", strings.Join(texts[:shown], "; "), len(texts)-shown)
	}
	return strings.Join(texts, "; ")
}

func (w *indexer) addFile(path, origin string) error {
	file, _, err := regular.Open(path)
	if err != nil {
		return unreadable(err)
	}
	defer file.Close()
	return w.addDocument(file, origin)
}

// outlive keeps the last good copy of a Folder's broken file if its grace allows, and says so in the fault.
func (w *indexer) outlive(path string, fault error) (described, err error) {
	if w.provider.grace == nil || errors.Is(fault, intake.ErrLapsed) {
		return fault, nil
	}
	if !blamesFile(fault) {
		return fault, w.carryOver(path)
	}
	end := w.provider.grace.spare(path, w.reading.Now)
	if end.IsZero() {
		return fault, nil
	}
	before := w.Entities
	err = w.carryOver(path)
	if w.Entities > before {
		fault = sparedUntil(end, fault)
	}
	return fault, err
}

// errSpared marks the fault of a file whose last good copy is about to be dropped.
var errSpared = errors.New("its last good copy is trusted until")

func sparedUntil(end time.Time, fault error) error {
	return fmt.Errorf("%w; %w %s", fault, errSpared, metadata.Date(end))
}

// withdrawAfterGrace drops the index of a source that is broken as a whole, once its grace is over.
func (p *provider) withdrawAfterGrace(fault error, how intake.Reading) error {
	if !blamesFile(fault) || p.summary() == nil {
		return fault
	}
	if end := p.grace.spare(p.Location, how.Now); !end.IsZero() {
		return sparedUntil(end, fault)
	}
	return errors.Join(fault, p.removeIndex())
}

// carryOver keeps the last good copy of one file in a Folder.
func (w *indexer) carryOver(origin string) error {
	old, err := w.provider.openIndex()
	if err != nil {
		return nil // there is none
	}
	defer old.close()
	err = old.each(func(e *metadata.Entity) error {
		if e.Origin != origin {
			return nil
		}
		w.Entities++
		return w.add(e)
	})
	if errors.Is(err, errDamaged) {
		return nil // which must not keep the other files out
	}
	return err
}
