// Command manifests renders a kustomization, decodes each object as strictly as
// the API server would, and prints them as one JSON object, by kind.
//
// It is a module of its own, so that Kubernetes is no dependency of the proxy.
package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"

	apps "k8s.io/api/apps/v1"
	core "k8s.io/api/core/v1"
	networking "k8s.io/api/networking/v1"
	policy "k8s.io/api/policy/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	strict "sigs.k8s.io/json"
	"sigs.k8s.io/kustomize/api/krusty"
	"sigs.k8s.io/kustomize/kyaml/filesys"
)

func main() {
	if len(os.Args) != 2 {
		fmt.Fprintln(os.Stderr, "usage: manifests DIRECTORY")
		os.Exit(2)
	}
	objects, err := render(os.Args[1])
	if err == nil {
		err = json.NewEncoder(os.Stdout).Encode(objects)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "manifests:", err)
		os.Exit(1)
	}
}

func render(dir string) (map[string][]json.RawMessage, error) {
	rendered, err := krusty.MakeKustomizer(krusty.MakeDefaultOptions()).Run(filesys.MakeFsOnDisk(), dir)
	if err != nil {
		return nil, err
	}
	objects := map[string][]json.RawMessage{}
	for _, r := range rendered.Resources() {
		data, err := r.MarshalJSON()
		if err == nil {
			err = decode(r.GetApiVersion()+" "+r.GetKind(), data)
		}
		if err != nil {
			return nil, fmt.Errorf("%s %s: %w", r.GetKind(), r.GetName(), err)
		}
		objects[r.GetKind()] = append(objects[r.GetKind()], data)
	}
	return objects, nil
}

func decode(kind string, data []byte) error {
	into, known := map[string]any{
		"v1 ConfigMap":                            new(core.ConfigMap),
		"v1 PersistentVolumeClaim":                new(core.PersistentVolumeClaim),
		"v1 Pod":                                  new(core.Pod),
		"v1 Service":                              new(core.Service),
		"apps/v1 Deployment":                      new(apps.Deployment),
		"policy/v1 PodDisruptionBudget":           new(policy.PodDisruptionBudget),
		"networking.k8s.io/v1 Ingress":            new(networking.Ingress),
		"networking.k8s.io/v1 NetworkPolicy":      new(networking.NetworkPolicy),
		"monitoring.coreos.com/v1 ServiceMonitor": new(serviceMonitor),
	}[kind]
	if !known {
		return fmt.Errorf("no type is known for %s", kind)
	}
	mistakes, err := strict.UnmarshalStrict(data, into)
	return errors.Join(append(mistakes, err)...)
}

// serviceMonitor is the part of the Prometheus Operator's type that deploy/ uses.
type serviceMonitor struct {
	meta.TypeMeta `json:",inline"`
	Metadata      meta.ObjectMeta `json:"metadata"`
	Spec          struct {
		Selector  meta.LabelSelector `json:"selector"`
		Endpoints []struct {
			Port     string `json:"port"`
			Interval string `json:"interval"`
		} `json:"endpoints"`
	} `json:"spec"`
}
