package crosscheck

import (
	"fmt"
	"io/fs"
	"os"
	"syscall"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata/index"
)

// A Secret is a file that only whoever starts the server needs to read.
type Secret struct {
	Pos  diag.Pos // where it is named
	Path string
	What string // such as "the private key"
	Harm string // what its reader can do
}

// ServerSecret is the file of keys that seal sessions.
func ServerSecret(pos diag.Pos, path string) Secret {
	return Secret{Pos: pos, Path: path, What: "the secret", Harm: "forge sessions"}
}

// StoreSecret is a password or key for the store.
func StoreSecret(pos diag.Pos, path string) Secret {
	return Secret{Pos: pos, Path: path, What: "the store's credential", Harm: "end sessions and undo logouts"}
}

// Check warns if others can read or replace the file. workers is the user who serves requests, and
// so runs the site's scripts; it is nil if that is unknown, or is the one who starts the server.
func (s Secret) Check(workers *index.Owner) []diag.Message {
	info, err := os.Stat(s.Path)
	if err != nil || !info.Mode().IsRegular() {
		return nil // whoever reads it says so
	}
	var found report
	if info.Mode()&0o004 != 0 {
		found.warn(s.Pos, "chmod 600 it; if anyone may have copied it, replace it",
			"others than root can read %s %s (mode %03o), and with it %s", s.What, s.Path, info.Mode().Perm(), s.Harm)
		return found
	}
	how := workersAccess(info, workers)
	if how != "" {
		found.warn(s.Pos, "chown root and chmod 600 it",
			"others than root can read %s %s (%s), and with it %s", s.What, s.Path, how, s.Harm)
		return found
	}
	if info.Mode()&0o002 != 0 {
		found.warn(s.Pos, "chmod 600 it", "everyone can replace %s %s (mode %03o)", s.What, s.Path, info.Mode().Perm())
	}
	return found
}

// workersAccess says why the site's scripts can read a file, or returns "". Another group is the
// operator's choice, as Debian's ssl-cert is.
func workersAccess(info fs.FileInfo, workers *index.Owner) string {
	if workers == nil || workers.UID == 0 {
		return ""
	}
	owner := info.Sys().(*syscall.Stat_t)
	if int(owner.Uid) == workers.UID {
		return "it belongs to the user who runs the site's scripts"
	}
	if int(owner.Gid) == workers.GID && info.Mode()&0o040 != 0 {
		return fmt.Sprintf("mode %03o, with the group that runs the site's scripts", info.Mode().Perm())
	}
	return ""
}

func (s Site) checkKeys(found *report) {
	seen := map[string]bool{"": true}
	for _, app := range s.Config.Applications() {
		for _, credential := range app.Credentials {
			if seen[credential.KeyFile] {
				continue
			}
			seen[credential.KeyFile] = true
			key := Secret{
				Pos: credential.Pos, Path: credential.KeyFile,
				What: "the private key", Harm: "read logins or pass for this site",
			}
			*found = append(*found, key.Check(s.server().Workers)...)
		}
	}
}
