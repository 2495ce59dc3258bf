package config

import (
	"fmt"
	"sync"
	"sync/atomic"

	"mod_shibgo/internal/config/xmlconf"
	"mod_shibgo/internal/diag"
)

// applications holds those of one configuration. After Restore, an override is read only when it is
// first asked for, so that a new worker does not pay for the hundreds that it may never serve.
type applications struct {
	all  []*slot // the default one first
	byID map[string]*slot

	mutex      sync.Mutex // held while an override is read, since all of them share one reader
	read       func(override *xmlconf.Node) *Application
	amendments []func(*Application)
}

// A slot is the place of one application.
type slot struct {
	element *xmlconf.Node // only while it is unread
	app     atomic.Pointer[Application]
}

func newApplications() *applications { return &applications{byID: make(map[string]*slot)} }

// add takes an application that has been read.
func (a *applications) add(app *Application) { a.place(app.ID).app.Store(app) }

// putOff takes an override that is yet to be read.
func (a *applications) putOff(override *xmlconf.Node) { a.place(override.Str("id")).element = override }

// place leaves an id with the first that has it. The default application also answers to "default".
func (a *applications) place(id string) *slot {
	s := new(slot)
	if len(a.all) == 0 {
		a.byID["default"] = s
	}
	if a.byID[id] == nil {
		a.byID[id] = s
	}
	a.all = append(a.all, s)
	return s
}

// open reads an application if nobody has. The same files have loaded before, so a fault in them
// is a bug of ours; its panic refuses the request, and the next one fares no better.
func (a *applications) open(s *slot) *Application {
	if app := s.app.Load(); app != nil {
		return app
	}
	a.mutex.Lock()
	defer a.mutex.Unlock()
	if app := s.app.Load(); app != nil {
		return app
	}
	element := s.element
	if element == nil {
		panic("an application that had passed the check could not be read")
	}
	s.element = nil // reading leaves marks on it, so a second try could overlook the fault
	app := a.read(element)
	if messages := element.Loader.Messages; diag.Failed(messages) {
		panic(fmt.Sprintf("the application %q had passed the check, and does not load: %v", app.ID, messages))
	}
	element.Loader.Messages = nil
	for _, amend := range a.amendments {
		amend(app)
	}
	s.app.Store(app)
	return app
}

// Default is the application of the ApplicationDefaults.
func (c *Config) Default() *Application { return c.applications.open(c.applications.all[0]) }

// Application finds an application by its id, or returns nil.
func (c *Config) Application(id string) *Application {
	s := c.applications.byID[id]
	if s == nil {
		return nil
	}
	return c.applications.open(s)
}

// Applications lists them all, the default one first. It reads any that have been put off.
func (c *Config) Applications() []*Application {
	all := make([]*Application, len(c.applications.all))
	for i, s := range c.applications.all {
		all[i] = c.applications.open(s)
	}
	return all
}

// Amend changes each application: those that have been read at once, and the others when they are.
// An override does not inherit the change from the defaults. Call it before the configuration is in use.
func (c *Config) Amend(change func(*Application)) {
	c.applications.amendments = append(c.applications.amendments, change)
	for _, s := range c.applications.all {
		if app := s.app.Load(); app != nil {
			change(app)
		}
	}
}
