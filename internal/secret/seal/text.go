package seal

import (
	"encoding/base64"
	"encoding/json"
)

// SealValue returns a value as JSON, encrypted for one purpose.
func (k *Keyring) SealValue(purpose string, value any) ([]byte, error) {
	plain, err := json.Marshal(value)
	if err != nil {
		return nil, err
	}
	return k.Seal(purpose, plain), nil
}

// OpenValue decodes what SealValue made for purpose, or returns ErrInvalid.
func (k *Keyring) OpenValue(purpose string, sealed []byte, into any) error {
	plain, err := k.Open(purpose, sealed)
	if err != nil || json.Unmarshal(plain, into) != nil {
		return ErrInvalid
	}
	return nil
}

// SealJSON is SealValue in unpadded base64url, which is safe in a URL and in a
// cookie as it is.
func (k *Keyring) SealJSON(purpose string, value any) (string, error) {
	sealed, err := k.SealValue(purpose, value)
	return base64.RawURLEncoding.EncodeToString(sealed), err
}

// OpenJSON decodes what SealJSON made for purpose, or returns ErrInvalid.
func (k *Keyring) OpenJSON(purpose, text string, into any) error {
	sealed, err := base64.RawURLEncoding.Strict().DecodeString(text)
	if err != nil {
		return ErrInvalid
	}
	return k.OpenValue(purpose, sealed, into)
}
