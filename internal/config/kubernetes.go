package config

import (
	"fmt"
	"regexp"
	"strings"
)

// Kubernetes says how senders' pods are named.
type Kubernetes struct {
	Enabled bool
	// Node and KubeConfig are empty to take them from the environment.
	Node, KubeConfig string
	SocketOrigin     bool
	Identity         Identity
	// Labels is nil unless the setting is given.
	Labels []LabelPattern
	// TrustSender lets what a line says of its own pod come before what its socket says.
	TrustSender bool
}

// Identity says what a series belongs to.
type Identity string

// The identities.
const (
	PodIdentity      Identity = "pod"
	WorkloadIdentity Identity = "workload"
)

var identities = map[string]Identity{string(PodIdentity): PodIdentity, string(WorkloadIdentity): WorkloadIdentity}

// LabelPattern is a key of a pod's label, or a glob for such keys.
type LabelPattern struct {
	IsGlob bool
	regex  *regexp.Regexp
}

// labelPatternSyntax has the characters of Kubernetes' label keys, and the wildcards.
var labelPatternSyntax = regexp.MustCompile(`^[\w./*?-]+$`)

// Matches takes a key as the pod has it. A pattern may also spell it as documents do, with underscores for dots.
func (p LabelPattern) Matches(key string) bool {
	return p.regex.MatchString(key) || p.regex.MatchString(strings.ReplaceAll(key, ".", "_"))
}

func readLabelPattern(n node) (LabelPattern, error) {
	written, err := nonEmptyText(n)
	if err != nil {
		return LabelPattern{}, err
	}
	if !labelPatternSyntax.MatchString(written) {
		return LabelPattern{}, fmt.Errorf(`%q can match no label's key; list keys or globs, as in [team, "app.kubernetes.io/*"]`, written)
	}
	wildcards := strings.NewReplacer(`\*`, ".*", `\?`, ".")
	regex, err := regexp.Compile("^" + wildcards.Replace(regexp.QuoteMeta(written)) + "$")
	return LabelPattern{IsGlob: strings.ContainsAny(written, "*?"), regex: regex}, err
}

// identityWarnings finds the settings for workloads that other settings leave without effect.
// It runs after all settings are read.
func (c *Config) identityWarnings() (warnings []string) {
	warn := func(key, warning string) { warnings = append(warnings, rootKey+"."+key+": "+warning) }
	const needsPods = "it has no effect unless pods are named; set " + rootKey + ".kubernetes.enabled: true"
	isOff := !c.Kubernetes.Enabled
	hasWorkloads := c.Kubernetes.Identity == WorkloadIdentity
	if isOff && hasWorkloads {
		warn("kubernetes.identity", needsPods)
	}
	if isOff && c.Kubernetes.Labels != nil {
		warn("kubernetes.labels", needsPods)
	}
	if isOff && !c.Kubernetes.TrustSender {
		warn("kubernetes.trust_sender", needsPods)
	}
	for i, rule := range c.Rules {
		if isOff && rule.Identity == WorkloadIdentity {
			warn(fmt.Sprintf("rules[%d].identity", i), needsPods)
		}
		if rule.Merge != "" && rule.Mode == "" && c.Mode == Raw && !rule.Continue {
			warn(fmt.Sprintf("rules[%d].merge", i), "raw gauges are not joined; add mode: aggregate to the rule")
		}
	}
	for i, rollup := range c.Rollups {
		key := fmt.Sprintf("rollups[%d].identity", i)
		if isOff && rollup.Identity == WorkloadIdentity {
			warn(key, needsPods)
		}
		if hasWorkloads && rollup.Identity == PodIdentity {
			warn(key, "a rollup cannot part the pods that its windows have merged; remove the key, or set kubernetes.identity: pod")
		}
	}
	return warnings
}
