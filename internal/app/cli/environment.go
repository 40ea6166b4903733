package cli

import (
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/ucpidp/ucp-idp/internal/base/text"
)

const (
	variablePrefix    = "IDP_"
	masterKeyVariable = "IDP_MASTER_KEY"
	// fileSuffix names the variable that holds the path of a secret, as container images have it.
	fileSuffix = "_FILE"
)

// serviceLink matches what Kubernetes and Docker set for a service whose name starts with idp.
var serviceLink = regexp.MustCompile(`_SERVICE_HOST=|_SERVICE_PORT(_\w+)?=|_PORT=(tcp|udp|sctp)://|_PORT_\d+_(TCP|UDP|SCTP)\w*=`)

// variablesOf returns the flags of all commands by their variables.
func variablesOf(app *kong.Application) map[string]*kong.Flag {
	flags := map[string]*kong.Flag{}
	var collect func(node *kong.Node)
	collect = func(node *kong.Node) {
		for _, flag := range node.Flags {
			for _, name := range flag.Envs {
				flags[name] = flag
			}
		}
		for _, child := range node.Children {
			collect(child)
		}
	}
	collect(app.Node)
	return flags
}

// tidyEnvironment makes our variables what their author meant, before they are parsed.
// It returns a warning for each one that is no setting.
func tidyEnvironment(flags map[string]*kong.Flag) (warnings []string, _ error) {
	var secretFiles []string
	for _, entry := range slices.Sorted(slices.Values(os.Environ())) {
		name, value, _ := strings.Cut(entry, "=")
		ofSecret := flags[strings.TrimSuffix(name, fileSuffix)]
		switch {
		case !strings.HasPrefix(name, variablePrefix) || serviceLink.MatchString(entry):
			continue
		case flags[name] != nil || name == masterKeyVariable:
		case ofSecret != nil && ofSecret.Tag.Has("secret"):
			secretFiles = append(secretFiles, name)
		default:
			warnings = append(warnings, unknownVariable(name, flags))
			continue
		}
		if err := setVariable(name, tidyValue(value, flags[name])); err != nil {
			return nil, err
		}
	}
	for _, name := range secretFiles {
		if err := readSecret(name); err != nil {
			return nil, err
		}
	}
	return warnings, nil
}

// tidyValue strips the line end of a file from Windows, and the quotes that `docker run --env-file` leaves.
func tidyValue(value string, flag *kong.Flag) string {
	value = strings.TrimSpace(value)
	for _, quote := range []string{`"`, `'`} {
		if strings.Count(value, quote) == 2 && strings.HasPrefix(value, quote) && strings.HasSuffix(value, quote) {
			value = strings.TrimSpace(strings.Trim(value, quote))
		}
	}
	if flag == nil || !flag.IsBool() {
		return value
	}
	switch strings.ToLower(value) {
	case "on", "y":
		return "true"
	case "off", "n":
		return "false"
	}
	return value
}

// setVariable takes an empty value for none, since templates leave one where nothing was given.
func setVariable(name, value string) error {
	if value == "" {
		return os.Unsetenv(name)
	}
	return os.Setenv(name, value)
}

func readSecret(fileVariable string) error {
	name := strings.TrimSuffix(fileVariable, fileSuffix)
	path := os.Getenv(fileVariable)
	if path == "" {
		return nil
	}
	if os.Getenv(name) != "" {
		return usage("set %s or %s, and not both", name, fileVariable)
	}
	value, err := readSecretFile(path)
	if err != nil {
		return fmt.Errorf("%s: %w", fileVariable, err)
	}
	return os.Setenv(name, value)
}

// readSecretFile reads one value, as an editor or a shell saved it.
func readSecretFile(path string) (string, error) {
	saved, err := os.ReadFile(path) //nolint:gosec // The operator names the file.
	if err != nil {
		return "", err
	}
	if saved, _, err = text.Decode(saved); err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	value := tidyValue(string(saved), nil)
	if value == "" || strings.ContainsAny(value, "\r\n") {
		return "", fmt.Errorf("%s must hold the value alone, on one line", path)
	}
	return value, nil
}

func unknownVariable(name string, flags map[string]*kong.Flag) string {
	warning := text.Clip(name, 100) + " is not a setting, and is ignored"
	if strings.ToUpper(name) == "IDP_PORT" {
		return warning + "; did you mean IDP_LISTEN?"
	}
	if nearest := text.Nearest(strings.ToUpper(name), slices.Sorted(maps.Keys(flags))); nearest != "" {
		return warning + "; did you mean " + nearest + "?"
	}
	return warning
}
