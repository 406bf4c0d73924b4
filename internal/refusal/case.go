package refusal

// A Case is a cause of a refusal that the reason's own fix would not cure. It is for
// the operator, and is never sent: it may tell more than the visitor is to know.
type Case string

// The cases. docs/reference/refusals.md explains each.
const (
	BadCall           Case = "bad_call"
	ForwardedFor      Case = "forwarded_for"
	HiddenAddress     Case = "hidden_address"
	NoOrigin          Case = "no_origin"
	HiddenPage        Case = "hidden_page"
	WrongHost         Case = "wrong_host"
	BadSession        Case = "bad_session"
	FailedSignIns     Case = "failed_sign_ins"
	OtherOrganization Case = "other_organization"
	BrokerGuard       Case = "broker_guard"
	BrokerPortal      Case = "broker_portal"
	NeedsAll          Case = "needs_all"
	NeedsFormat       Case = "needs_format"
	DynamicData       Case = "dynamic_data"
	BypassesRule      Case = "bypasses_rule"
	OneLayer          Case = "one_layer"
	NoRelationship    Case = "no_relationship"
	OutsidePolicy     Case = "outside_policy"
	BeyondPolicy      Case = "beyond_policy"
	EditRule          Case = "edit_rule"
	NoArea            Case = "no_area"
	Lookup            Case = "lookup"
	NotOwner          Case = "not_owner"
	NoEndpoint        Case = "no_endpoint"
	HiddenFolder      Case = "hidden_folder"
	Unprintable       Case = "unprintable"
	NoCredential      Case = "no_credential" //nolint:gosec // a name, not a credential
	WebTier           Case = "web_tier"
	ReadWhole         Case = "read_whole"
	NotRelayed        Case = "not_relayed"
	EditUnderWay      Case = "edit_under_way"
	LogBlocked        Case = "log_blocked"
)

// A Kind is all that decides a refusal's fix. Case may be empty.
type Kind struct {
	Reason Reason
	Case   Case
}

// In records the case and returns e.
func (e *Error) In(c Case) *Error {
	e.Case = c
	return e
}

// Kind returns e's reason and case.
func (e *Error) Kind() Kind { return Kind{e.Reason, e.Case} }
