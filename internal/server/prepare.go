package server

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/seal"
	"mod_shibgo/internal/store/embedded"
)

// prepare makes the state folder ready for workers: its folders, the secret, a sound store and the index of local metadata.
func (k *checker) prepare(c *config.Config) {
	source := k.sourceOf("ShibStateDir")
	log := func(level diag.Level, line string) { k.report(level, "", "", "%s", line) }
	if err := k.makeFolders(); err != nil {
		k.report(diag.Error, source, "name a folder that can be written with ShibStateDir", "cannot make the state folder: %v", err)
		return
	}
	_, keys, err := k.Open(k.record, nil)
	if err == nil && k.Store == "" {
		err = embedded.Prepare(k.StoreDir(), log)
	}
	if err != nil {
		k.fail(source, err)
		return
	}
	k.checkSecretIsPrivate()
	env := metadata.Env{Dir: k.MetadataDir(), Owner: k.owner, Keyring: keys, Log: log}
	k.messages = append(k.messages, metadata.Prepare(c.MetadataSources(), env)...)
}

// makeFolders leaves the state folder ours, so that httpd's user cannot swap the secret, and gives that user two folders in it.
func (k *checker) makeFolders() error {
	defer syscall.Umask(syscall.Umask(0o022)) // workers must be able to enter
	if err := os.MkdirAll(k.Dir, 0o755); err != nil {
		return err
	}
	for _, dir := range []string{k.StoreDir(), k.MetadataDir()} {
		if err := os.Mkdir(dir, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
			return err
		}
		if k.owner != nil {
			if err := os.Lchown(dir, k.owner.UID, k.owner.GID); err != nil {
				return err
			}
		}
	}
	if k.SecretFile != "" {
		return nil
	}
	_, err := seal.ReadOrCreate(k.secretPath())
	return err
}

func (k *checker) checkSecretIsPrivate() {
	secret := k.secretPath()
	if info, err := os.Stat(secret); err == nil && (info.Mode()&0o007 != 0 || k.isHttpdUsers(info)) {
		k.report(diag.Warning, secret, "chown root and chmod 600 it", "others than root can read the secret, and with it forge sessions")
	}
	if info, err := os.Stat(filepath.Dir(secret)); err == nil && k.isHttpdUsers(info) {
		k.report(diag.Warning, filepath.Dir(secret), "chown root it, with mode 755", "httpd's user owns the secret's folder, and so can replace the secret")
	}
}

func (k *checker) isHttpdUsers(info fs.FileInfo) bool {
	stat, ok := info.Sys().(*syscall.Stat_t)
	return ok && k.owner != nil && int(stat.Uid) == k.owner.UID
}
