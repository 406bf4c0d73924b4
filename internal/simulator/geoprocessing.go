package simulator

import (
	"crypto/rand"
	"math"
	"strconv"
	"strings"
	"sync"
)

// canopyPath is a task that turns the parameter "radius" into the result "area".
const canopyPath = ToolsPath + "/Canopy"

type jobStore struct {
	mu   sync.Mutex
	runs int
	byID map[string]*job
}

type job struct {
	result object
	polled bool
}

// Jobs returns how many geoprocessing tasks have been executed or submitted.
func (s *Server) Jobs() int {
	s.jobs.mu.Lock()
	defer s.jobs.mu.Unlock()
	return s.jobs.runs
}

func (s *Server) mountGeoprocessing() {
	s.jobs.byID = map[string]*job{}
	s.page(ToolsPath, func(*call) object {
		return object{"currentVersion": version, "tasks": []string{"Canopy"}, "executionType": "esriExecutionTypeAsynchronous"}
	})
	s.page(canopyPath, func(*call) object {
		return object{"name": "Canopy", "parameters": []object{
			{"name": "radius", "dataType": "GPDouble", "direction": "esriGPParameterDirectionInput"},
			{"name": "area", "dataType": "GPDouble", "direction": "esriGPParameterDirectionOutput"},
		}}
	})
	s.secured(canopyPath+"/execute", RefuseEnvelope, func(c *call) {
		if _, result, ok := s.runJob(c); ok {
			c.json(object{"results": []object{result}, "messages": []object{}})
		}
	})
	s.secured(canopyPath+"/submitJob", RefuseEnvelope, func(c *call) {
		if id, _, ok := s.runJob(c); ok {
			c.json(object{"jobId": id, "jobStatus": "esriJobSubmitted"})
		}
	})
	s.secured(canopyPath+"/jobs/{job}", RefuseEnvelope, func(c *call) { c.json(s.jobs.status(c.r.PathValue("job"))) })
	s.secured(canopyPath+"/jobs/{job}/results/area", RefuseEnvelope, func(c *call) { c.json(s.jobs.result(c.r.PathValue("job"))) })
	s.secured(ToolsPath+"/uploads/upload", RefuseEnvelope, postOnly(func(c *call) {
		if len(c.files) != 1 {
			c.fail(400, "Unable to complete operation.", "One file is required.")
			return
		}
		f := c.files[0]
		c.json(object{"success": true, "item": object{"itemID": "i" + f.SHA256[:32], "itemName": f.Name, "committed": true}})
	}))
}

func (s *Server) runJob(c *call) (id string, result object, ok bool) {
	radius, err := strconv.ParseFloat(c.param("radius"), 64)
	if err != nil {
		c.fail(400, "Unable to complete operation.", "Invalid value for parameter radius.")
		return "", nil, false
	}
	id = "j" + strings.ToLower(rand.Text())
	result = object{"paramName": "area", "dataType": "GPDouble", "value": math.Pi * radius * radius}
	s.jobs.mu.Lock()
	defer s.jobs.mu.Unlock()
	s.jobs.runs++
	s.jobs.byID[id] = &job{result: result}
	return id, result, true
}

// status reports a job as running the first time that it is asked, so that clients must poll.
func (js *jobStore) status(id string) object {
	js.mu.Lock()
	defer js.mu.Unlock()
	j := js.byID[id]
	switch {
	case j == nil:
		return envelope(404, "Job not found.")
	case !j.polled:
		j.polled = true
		return object{"jobId": id, "jobStatus": "esriJobExecuting", "messages": []object{}}
	}
	return object{
		"jobId": id, "jobStatus": "esriJobSucceeded", "messages": []object{},
		"results": object{"area": object{"paramUrl": "results/area"}},
	}
}

func (js *jobStore) result(id string) object {
	js.mu.Lock()
	defer js.mu.Unlock()
	if j := js.byID[id]; j != nil {
		return j.result
	}
	return envelope(404, "Job not found.")
}
