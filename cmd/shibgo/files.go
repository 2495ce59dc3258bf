package main

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"mod_shibgo/internal/diag"
)

const (
	publicMode  = 0o644
	privateMode = 0o600
)

// A newFile is yet to be written.
type newFile struct {
	path    string
	content []byte
	mode    fs.FileMode
}

func pathsOf(files []newFile) (paths []string) {
	for _, f := range files {
		paths = append(paths, f.path)
	}
	return paths
}

// taken also counts a link that leads nowhere.
func taken(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// refuseTaken fails, with a fix, if any of the paths exists.
func refuseTaken(fix string, paths ...string) error {
	for _, path := range paths {
		if taken(path) {
			return diag.Faultf(fix, "%s exists already, so nothing was written", path)
		}
	}
	return nil
}

// writeFiles writes every file in full before it gives any its name, so that a full disk spoils nothing.
// Unless it may replace them, it fails rather than touch a file that has appeared meanwhile.
func writeFiles(files []newFile, replace bool) error {
	drafts := make([]string, len(files))
	for i, f := range files {
		draft, err := f.draft()
		defer os.Remove(draft)
		if err != nil {
			return diag.Faultf("", "cannot write %s: %w", f.path, withoutPath(err))
		}
		drafts[i] = draft
	}
	place := os.Link
	if replace {
		place = os.Rename
	}
	for i, f := range files {
		if err := place(drafts[i], f.path); err != nil {
			return diag.Faultf("", "cannot write %s: %w", f.path, errors.Unwrap(err))
		}
	}
	return nil
}

func (f newFile) draft() (name string, err error) {
	if err := os.MkdirAll(filepath.Dir(f.path), 0o755); err != nil {
		return "", err
	}
	file, err := os.CreateTemp(filepath.Dir(f.path), ".shibgo-")
	if err != nil {
		return "", err
	}
	_, err = file.Write(f.content)
	return file.Name(), errors.Join(err, file.Chmod(f.mode), file.Sync(), file.Close())
}

// withoutPath leaves out the name of a draft, which means nothing to the user.
func withoutPath(err error) error {
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		return failed.Err
	}
	return err
}
