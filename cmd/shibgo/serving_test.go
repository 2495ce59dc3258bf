package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestCheckNoticesAServiceThatIsLeftOpen(t *testing.T) {
	made, _ := newService(t, "www.example.org")
	assert.Contains(t, shibgo("check", "--strict", made.Config).exits(t, exitFine).out, "shibgo serve would start.")

	edit(t, made.Config, `name="www.example.org"`, `name="new.example.org"`)
	out := shibgo("check", "--strict", made.Config).exits(t, exitFailed).out
	assert.Contains(t, out, "NOTHING IS PROTECTED on https://new.example.org")

	edit(t, made.Include, `FLAGS="`, `FLAGS="--site www.example.org `)
	shibgo("check", "--strict", made.Config).exits(t, exitFine)
}

func TestCheckTellsWhatAnXMLForHttpdLacksForAService(t *testing.T) {
	file := newSite(t)
	assert.Contains(t, shibgo("check", file).exits(t, exitFine).out, "The module would start.")

	out := shibgo("check", "--serve", file).exits(t, exitFailed).out
	assert.Contains(t, out, "no site is named")
	assert.Contains(t, out, "shibgo serve would refuse to start.")

	out = shibgo("check", "--site", "other.example.org", file).exits(t, exitFine).out
	assert.Contains(t, out, "NOTHING IS PROTECTED on https://other.example.org")
}
