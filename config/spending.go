package config

// Budget bounds estimated spending in a calendar period, in UTC.
type Budget struct {
	// Per says who has this budget: the whole guard, each visitor, each ip or each
	// value of a claim. Default guard.
	Per string `yaml:"per"`
	// Claim, with per: claim, names the claim whose values each have their own, such as tenant.
	Claim string `yaml:"claim"`
	// Credits or USD is the limit. Exactly one is set.
	Credits float64 `yaml:"credits"`
	USD     float64 `yaml:"usd"`
	// Period is hour, day or month.
	Period string `yaml:"period"`
}

// Price is what one unit of work costs. Where a price of the built-in table is
// overridden, a nil part keeps the table's.
type Price struct {
	// Credits and USD are the price of one unit or call.
	Credits *float64 `yaml:"credits"`
	USD     *float64 `yaml:"usd"`
}

// ParamRule constrains a parameter, whatever its letter case or carrier. Exactly
// one of Set, Max, OneOf and Deny is given.
type ParamRule struct {
	// Set replaces whatever the visitor sends.
	Set *string `yaml:"set"`
	// Max caps a count or a size. It also replaces one that is missing,
	// zero or negative, which ArcGIS reads as "no limit".
	Max *float64 `yaml:"max"`
	// OneOf lists the values allowed. The first is used if the parameter is missing.
	OneOf []string `yaml:"one_of"`
	// Deny refuses a call that has the parameter.
	Deny bool `yaml:"deny"`
	// Operations are those that the rule applies to. Default: all.
	Operations []string `yaml:"operations"`
}
