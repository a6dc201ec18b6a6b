package yamlcheck

import (
	"fmt"
	"regexp"
	"strings"
)

var (
	// unnamedKey matches an empty key where libbeat asks for each key by its name, and panics.
	unnamedKey = regexp.MustCompile(`^(output|queue|output\.\w+\.(queue|codec|partition|non_indexable_policy)|` +
		`processors\.\d+(\.(then|else)(\.\d+)?)*(\.add_labels\.labels(\..*)?)?)\.$`)
	// sectionKey matches where libbeat answers a single value with a stack trace, or with its own types' names.
	sectionKey = regexp.MustCompile(`^(statsdbeat|http\.pprof|instrumentation\.profiling\.(cpu|heap)|` +
		`output\.(elasticsearch|kafka)\.kerberos|output\.elasticsearch\.auth|output\.(elasticsearch|logstash|kafka|redis|otlp)\.ssl|` +
		`(processors|output)\..*\.(when|if)(\.not|\.(and|or)\.\d+)*\.not|processors\..*\.add_(host|observer)_metadata\.geo)$`)
	switchedSection = regexp.MustCompile(`\.(pprof|cpu|heap|kerberos|ssl)$`)
)

// checkShapes finds what the config reader takes in, and libbeat then crashes on. Call it once all is added.
func (o *Outline) checkShapes() error {
	for _, entry := range o.Entries {
		text := o.shapeFault(entry)
		if text != "" && !o.isInDisabledOutput(entry.Key) {
			return entry.Place.diagnose(text)
		}
	}
	return nil
}

func (o *Outline) shapeFault(entry Entry) string {
	for _, name := range variablesIn(entry.Text) {
		if hasNegativePart(name) {
			return fmt.Sprintf("${%s} can name no variable; write $${ for a plain ${", name)
		}
	}
	if unnamedKey.MatchString(entry.Key) {
		return entry.Key + " has no name after its dot; add one, or remove the extra dot"
	}
	if !sectionKey.MatchString(entry.Key) {
		return ""
	}
	last, _ := o.Find(entry.Key)
	// A variable may stand for a whole section.
	isSingleValue := last == entry && entry.Text != "" && !strings.ContainsAny(entry.Text, "${")
	switch {
	case !isSingleValue:
		return ""
	case switchedSection.MatchString(entry.Key):
		return fmt.Sprintf("%s takes keys with values, not a single value; to turn it on, write %[1]s.enabled: true", entry.Key)
	default:
		return entry.Key + ` takes keys with values, not a single value; write each as "key: value", with a space after the colon`
	}
}

func (o *Outline) isInDisabledOutput(key string) bool {
	parts := strings.SplitN(key, ".", 3)
	if len(parts) < 3 || parts[0] != "output" {
		return false
	}
	enabled, _ := o.Find("output." + parts[1] + ".enabled")
	switch strings.ToLower(enabled.Expanded()) {
	case "false", "no", "off", "n":
		return true
	default:
		return false
	}
}
