package simulator

import (
	"cmp"
	"crypto/rand"
	"mime"
	"net/http"
	"slices"
	"strconv"
)

type attachment struct {
	id, tree          int
	name, contentType string
	data              []byte
	// signature is set once a download has been granted.
	signature string
}

func (s *Server) mountAttachments() {
	s.secured(treeLayerPath+"/{id}/attachments", RefuseEnvelope, s.listAttachments)
	s.secured(treeLayerPath+"/{id}/attachments/{attachment}", RefuseEnvelope, s.signAttachment)
	s.secured(treeLayerPath+"/{id}/addAttachment", RefuseEnvelope, postOnly(s.addAttachment))
	s.handle(SignedPath+"/{attachment}", s.downloadAttachment)
}

// treeInPath returns the tree that the path names, or answers that there is none.
func (s *Server) treeInPath(c *call) (tree, bool) {
	for _, t := range s.trees.snapshot() {
		if strconv.Itoa(t.id) == c.r.PathValue("id") {
			return t, true
		}
	}
	c.fail(404, "Unable to complete operation.", "Feature not found.")
	return tree{}, false
}

// attachmentInPath returns the attachment that the path names, signing it if need be.
func (s *Server) attachmentInPath(c *call) (attachment, bool) {
	s.trees.mu.Lock()
	defer s.trees.mu.Unlock()
	i := slices.IndexFunc(s.trees.attachments, func(a attachment) bool { return strconv.Itoa(a.id) == c.r.PathValue("attachment") })
	if i < 0 {
		return attachment{}, false
	}
	a := &s.trees.attachments[i]
	a.signature = cmp.Or(a.signature, rand.Text())
	return *a, true
}

func (s *Server) listAttachments(c *call) {
	t, ok := s.treeInPath(c)
	if !ok {
		return
	}
	infos := []object{}
	s.trees.mu.Lock()
	for _, a := range s.trees.attachments {
		if a.tree == t.id {
			infos = append(infos, object{"id": a.id, "name": a.name, "contentType": a.contentType, "size": len(a.data)})
		}
	}
	s.trees.mu.Unlock()
	c.json(object{"attachmentInfos": infos})
}

func (s *Server) addAttachment(c *call) {
	t, ok := s.treeInPath(c)
	if !ok {
		return
	}
	if len(c.files) != 1 || c.files[0].Size > maxBodyBytes {
		c.fail(400, "Unable to complete operation.", "One file of at most 32 MB is required.")
		return
	}
	f := c.files[0]
	s.trees.mu.Lock()
	id := len(s.trees.attachments) + 1
	s.trees.attachments = append(s.trees.attachments, attachment{id: id, tree: t.id, name: f.Name, contentType: f.ContentType, data: f.Data})
	s.trees.edits++
	s.trees.mu.Unlock()
	c.json(object{"addAttachmentResult": object{"objectId": id, "success": true}})
}

func (s *Server) signAttachment(c *call) {
	a, ok := s.attachmentInPath(c)
	if !ok || strconv.Itoa(a.tree) != c.r.PathValue("id") {
		c.fail(404, "Unable to complete operation.", "Attachment not found.")
		return
	}
	c.redirect(c.base + SignedPath + "/" + strconv.Itoa(a.id) + "?Signature=" + a.signature)
}

// downloadAttachment stands for an object store, which takes a signature and no other credential.
func (s *Server) downloadAttachment(c *call) {
	a, ok := s.attachmentInPath(c)
	if !ok || c.param("Signature") != a.signature || c.token != "" {
		c.write(http.StatusForbidden, "application/xml", []byte("<Error><Code>AccessDenied</Code></Error>"))
		return
	}
	c.w.Header().Set("Content-Disposition", mime.FormatMediaType("inline", map[string]string{"filename": a.name}))
	c.content(cmp.Or(a.contentType, "application/octet-stream"), a.data)
}
