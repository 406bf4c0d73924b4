package seal

import (
	"encoding/base64"
	"encoding/json"
)

// SealJSON returns a value as JSON, encrypted for one purpose, in unpadded
// base64url. That is safe in a URL and in a cookie as it is.
func (k *Keyring) SealJSON(purpose string, value any) (string, error) {
	plain, err := json.Marshal(value)
	if err != nil {
		return "", err
	}
	return base64.RawURLEncoding.EncodeToString(k.Seal(purpose, plain)), nil
}

// OpenJSON decodes what SealJSON made for purpose, or returns ErrInvalid.
func (k *Keyring) OpenJSON(purpose, text string, into any) error {
	sealed, err := base64.RawURLEncoding.Strict().DecodeString(text)
	if err != nil {
		return ErrInvalid
	}
	plain, err := k.Open(purpose, sealed)
	if err != nil || json.Unmarshal(plain, into) != nil {
		return ErrInvalid
	}
	return nil
}
