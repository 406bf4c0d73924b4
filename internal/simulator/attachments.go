package simulator

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"mime"
	"net/http"
	"path"
	"slices"
	"strconv"
)

func attachmentInfos(r Row) []object {
	infos := []object{}
	for _, a := range r.Attachments {
		infos = append(infos, object{"id": a.ID, "globalId": a.globalID(), "name": a.Name, "contentType": a.ContentType, "size": len(a.Data)})
	}
	return infos
}

func (l *layer) listAttachments(c *call) (any, error) {
	r, err := l.rowInPath(c)
	if err != nil {
		return nil, err
	}
	return object{"attachmentInfos": attachmentInfos(*r)}, nil
}

// queryAttachments selects by globalIds, or else objectIds, or else definitionExpression.
func (l *layer) queryAttachments(c *call) (any, error) {
	var rows []Row
	var err error
	switch {
	case c.param("globalIds") != "":
		for _, key := range parseKeys(c.param("globalIds")) {
			if i := l.index(l.globalID, key); i >= 0 {
				rows = append(rows, l.Rows[i])
			}
		}
	case c.param("objectIds") != "":
		rows, err = l.byIDs(c.param("objectIds"))
	default:
		rows, err = l.filter(l.Rows, c.param("definitionExpression"))
	}
	groups := []object{}
	for _, r := range rows {
		if len(r.Attachments) > 0 {
			infos := attachmentInfos(r)
			if c.param("returnUrl") == "true" {
				for _, info := range infos {
					info["url"] = fmt.Sprintf("%s%s/%d/attachments/%d", c.base, path.Dir(c.r.URL.Path), l.id(r), info["id"])
				}
			}
			groups = append(groups, object{"parentObjectId": l.id(r), "parentGlobalId": r.Attributes[l.globalID], "attachmentInfos": infos})
		}
	}
	return object{"attachmentGroups": groups}, err
}

// attachment returns the row that has an attachment, and its position there.
// The row in the path must exist, but need not be that one.
func (l *layer) attachment(c *call, id any) (*Row, int, error) {
	if _, err := l.rowInPath(c); err == nil {
		for i, r := range l.Rows {
			if j := slices.IndexFunc(r.Attachments, func(a Attachment) bool { return strconv.Itoa(a.ID) == id }); j >= 0 {
				return &l.Rows[i], j, nil
			}
		}
	}
	return nil, 0, unable(404, "Attachment not found.")
}

func (c *call) upload(id int) (Attachment, error) {
	if len(c.files) != 1 || c.files[0].Size > maxBodyBytes {
		return Attachment{}, unable(400, "One file of at most 32 MB is required.")
	}
	return Attachment{ID: id, Name: c.files[0].Name, ContentType: c.files[0].ContentType, Data: c.files[0].Data}, nil
}

func (store *featureStore) addAttachment(l *layer, c *call) (any, error) {
	r, err := l.rowInPath(c)
	a, uploadErr := c.upload(l.lastAttachment + 1)
	if err = cmp.Or(err, uploadErr); err != nil {
		return nil, err
	}
	l.lastAttachment, r.Attachments = a.ID, append(r.Attachments, a)
	return object{"addAttachmentResult": store.result(float64(a.ID), nil, nil)}, nil
}

func (store *featureStore) updateAttachment(l *layer, c *call) (any, error) {
	r, i, err := l.attachment(c, c.param("attachmentId"))
	if err != nil {
		return nil, err
	}
	a, err := c.upload(r.Attachments[i].ID)
	if err != nil {
		return nil, err
	}
	a.GlobalID = r.Attachments[i].GlobalID
	r.Attachments[i] = a
	return object{"updateAttachmentResult": store.result(float64(a.ID), nil, nil)}, nil
}

func (store *featureStore) deleteAttachments(l *layer, c *call) (any, error) {
	results := []object{}
	for _, id := range parseKeys(c.param("attachmentIds")) {
		r, i, err := l.attachment(c, id)
		if err == nil {
			r.Attachments = slices.Delete(r.Attachments, i, i+1)
		}
		results = append(results, store.result(id, nil, err))
	}
	return object{"deleteAttachmentResults": results}, nil
}

// signAttachment redirects to a URL that depends only on the attachment.
func (store *featureStore) signAttachment(l *layer, c *call) (any, error) {
	r, i, err := l.attachment(c, c.r.PathValue("attachment"))
	if err != nil {
		return nil, err
	}
	a := r.Attachments[i]
	signature := fmt.Sprintf("%.13X", sha256.Sum256(fmt.Appendf(nil, "%d %q %q %s", a.ID, a.Name, a.ContentType, a.Data)))
	store.signed[signature] = a
	return location(c.base + SignedPath + "/" + strconv.Itoa(a.ID) + "?Signature=" + signature), nil
}

// downloadAttachment stands for an object store, which takes a signature and no other credential.
func (s *Server) downloadAttachment(c *call) {
	s.features.mu.Lock()
	a, ok := s.features.signed[c.param("Signature")]
	s.features.mu.Unlock()
	if !ok || strconv.Itoa(a.ID) != c.r.PathValue("attachment") || c.token != "" {
		c.write(http.StatusForbidden, "application/xml", []byte("<Error><Code>AccessDenied</Code></Error>"))
		return
	}
	c.w.Header().Set("Content-Disposition", mime.FormatMediaType("inline", map[string]string{"filename": a.Name}))
	c.content(cmp.Or(a.ContentType, "application/octet-stream"), a.Data)
}
