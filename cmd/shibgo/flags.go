package main

import (
	"flag"
	"slices"
	"strconv"
	"strings"
)

// parseFlags sets the flags wherever they stand before a "--", and returns the other arguments.
// FlagSet.Parse would stop at the first of those.
func parseFlags(flags *flag.FlagSet, args []string) (positional []string, err error) {
	for i := 0; i < len(args); i++ {
		if args[i] == "--" {
			return append(positional, args[i+1:]...), nil
		}
		if len(args[i]) < 2 || args[i][0] != '-' {
			positional = append(positional, args[i])
			continue
		}
		name, value, hasValue := cutFlag(args[i])
		switch f := flags.Lookup(name); {
		case name == "help" || name == "h":
			return nil, flag.ErrHelp
		case f == nil:
			return nil, unknownFlag(flags, name)
		case hasValue:
		case isSwitch(f):
			value = "true"
		case i+1 == len(args) || strings.HasPrefix(args[i+1], "--"):
			return nil, usagef("--%s needs a value", name)
		default:
			i++
			value = args[i]
		}
		if err := flags.Set(name, value); err != nil {
			return nil, usagef("--%s cannot be %q: %v", name, value, err)
		}
	}
	return positional, nil
}

func cutFlag(arg string) (name, value string, hasValue bool) {
	return strings.Cut(strings.TrimLeft(arg, "-"), "=")
}

func isSwitch(f *flag.Flag) bool {
	value, ok := f.Value.(interface{ IsBoolFlag() bool })
	return ok && value.IsBoolFlag()
}

func unknownFlag(flags *flag.FlagSet, name string) error {
	var known []string
	flags.VisitAll(func(f *flag.Flag) { known = append(known, f.Name) })
	return usagef("%s has no flag --%s%s", flags.Name(), name, suggestion("--", name, known))
}

// wantsJSON looks for --json by itself, so that a faulty command line is answered in JSON too.
func wantsJSON(args []string) (wanted bool) {
	if end := slices.Index(args, "--"); end >= 0 {
		args = args[:end]
	}
	for _, arg := range args {
		if name, value, hasValue := cutFlag(arg); name == "json" && arg[0] == '-' {
			wanted, _ = strconv.ParseBool(value) // parseFlags refuses any other value
			wanted = wanted || !hasValue
		}
	}
	return wanted
}

// expectArgs refuses any but one argument for each name.
func expectArgs(args []string, names ...string) error {
	switch {
	case len(args) < len(names):
		return usagef("%s is missing", names[len(args)])
	case len(args) > len(names):
		return usagef("the argument %q is one too many", args[len(names)])
	}
	return nil
}
