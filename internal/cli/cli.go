// Package cli is the command line: one file for each command.
package cli

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/arcgis-proxy/arcgis-proxy/internal/cli/winservice"
)

// A command declares its flags, and returns what to run once they are parsed.
type command struct {
	name     string
	operands []string
	summary  string
	prepare  func(*flag.FlagSet) action
}

// anyFiles, as a command's only operand, stands for any number of them.
const anyFiles = "[FILE...]"

type action func(ctx context.Context, c console, operands []string) error

// console is where a command prints: its result to out, all else to err.
type console struct {
	out, err io.Writer
	// started tells whoever ran serve that the listeners are open.
	started func()
}

func commands() []command {
	return []command{
		{"serve", nil, "Run the proxy.", serve},
		{"check", nil, "Check a configuration for mistakes, without connecting to anything.", check},
		{"doctor", nil, "Test a configuration against ArcGIS and Redis, and say how to fix what fails.", examine},
		{"explain", []string{"URL"}, "Show what the proxy would do with a request, and why.", explain},
		{"init", nil, "Print a starter configuration, or one for your service or web map.", initialise},
		{"import", []string{"FILE"}, "Convert the proxy.config of Esri's resource-proxy, and print the configuration.", importConfig},
		{"report", []string{anyFiles}, "Sum the logs in files or on standard input, or list the edits of one feature.", reportOnLogs},
		{"key", []string{"NAME"}, "Print a new access key, and the lines that add it to a configuration.", makeKey},
		{"schema", nil, "Print the configuration's JSON Schema, for completion in an editor.", printSchema},
		{"healthcheck", nil, "Ask a running proxy whether it is alive.", healthcheck},
		{"version", nil, "Print the version.", version},
	}
}

// errReported is a failure that the command has already explained.
var errReported = errors.New("reported")

// usageError is a wrong call.
type usageError string

func (e usageError) Error() string { return string(e) }

// Main runs a command line and returns its exit code.
func Main(args []string, stdout, stderr io.Writer) int {
	// net/http quotes an upstream's bytes in the standard log. They may hold a
	// token, or a part of one, which no scrubber would know.
	log.SetOutput(io.Discard)
	service, err := winservice.Run(func(ctx context.Context, events io.Writer, started func()) int {
		return dispatch(ctx, args, console{events, events, started})
	})
	if err != nil {
		fmt.Fprintln(stderr, "arcgis-proxy:", err)
		return 1
	} else if service {
		return 0 // the service manager has the exit code already
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	return dispatch(ctx, args, console{stdout, stderr, func() {}})
}

func dispatch(ctx context.Context, args []string, con console) int {
	stdout, stderr := con.out, con.err
	if len(args) == 0 {
		usage(stderr)
		return 2
	}
	name := args[0]
	switch name {
	case "help", "-h", "-help", "--help":
		if len(args) == 1 || args[1] == "help" || strings.HasPrefix(args[1], "-") {
			usage(stdout)
			return 0
		}
		name, args = args[1], []string{args[1], "--help"}
	case "-version", "--version":
		name = "version"
	}
	all := commands()
	i := slices.IndexFunc(all, func(c command) bool { return c.name == name })
	if i < 0 {
		hint := ""
		if strings.HasPrefix(name, "-") {
			hint = "; put the command before its flags, as in: arcgis-proxy serve -c proxy.yaml"
		}
		fmt.Fprintf(stderr, "arcgis-proxy: unknown command %q%s\n\n", name, hint)
		usage(stderr)
		return 2
	}
	return all[i].run(ctx, args[1:], con)
}

func usage(w io.Writer) {
	fmt.Fprint(w, "Usage: arcgis-proxy COMMAND [flags]\n\n")
	for _, c := range commands() {
		fmt.Fprintf(w, "  %-12s %s\n", c.name, c.summary)
	}
	fmt.Fprint(w, "\nRun \"arcgis-proxy help COMMAND\" for a command's flags.\n")
}

func (c command) run(ctx context.Context, args []string, con console) int {
	flags := flag.NewFlagSet(c.name, flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	act := c.prepare(flags)

	operands, err := c.parse(flags, args)
	if err == nil {
		err = act(ctx, con, operands)
	}
	_, wrongCall := errors.AsType[usageError](err)
	switch {
	case err == nil:
		return 0
	case errors.Is(err, flag.ErrHelp):
		c.usage(flags, con.out)
		return 0
	case wrongCall:
		fmt.Fprintf(con.err, "arcgis-proxy %s: %v\n\n", c.name, err)
		c.usage(flags, con.err)
		return 2
	case !errors.Is(err, errReported):
		fmt.Fprintf(con.err, "arcgis-proxy %s: %v\n", c.name, err)
	}
	return 1
}

// parse takes flags before and after the operands.
func (c command) parse(flags *flag.FlagSet, args []string) (operands []string, _ error) {
	given := recordValues(flags)
	for {
		if err := flags.Parse(args); errors.Is(err, flag.ErrHelp) {
			return nil, err
		} else if err != nil {
			return nil, usageError(err.Error())
		}
		if flags.NArg() == 0 {
			break
		}
		operands, args = append(operands, flags.Arg(0)), flags.Args()[1:]
	}
	if name := given.conflict(); name != "" {
		return nil, usageError("--" + name + " is given twice, and takes only one value")
	}
	switch n := len(operands); {
	case slices.Contains(c.operands, anyFiles):
	case n < len(c.operands):
		return nil, usageError(c.operands[n] + " is missing")
	case n > len(c.operands) && flags.Lookup("config") != nil:
		return nil, usageError("too many arguments; to name a configuration, use --config FILE")
	case n > len(c.operands):
		return nil, usageError("too many arguments")
	}
	return operands, nil
}

func (c command) usage(flags *flag.FlagSet, w io.Writer) {
	line := append([]string{"Usage: arcgis-proxy", c.name, "[flags]"}, c.operands...)
	fmt.Fprintf(w, "%s\n\n%s\n\n", strings.Join(line, " "), c.summary)
	flags.VisitAll(func(f *flag.Flag) {
		value, text := flag.UnquoteUsage(f)
		switch f.Name {
		case "c":
		case "config":
			fmt.Fprintf(w, "  %-22s %s\n", "--config, -c "+value, text)
		default:
			fmt.Fprintf(w, "  %-22s %s\n", "--"+f.Name+" "+value, text)
		}
	})
}
