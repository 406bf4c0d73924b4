package arcgis

// geodatabaseSections are the services that work on a graph, a network, parcels
// or versions. Their writes reach much further than a feature's edit, so "edit"
// leaves them out. None takes a name that another type of service has for a
// write, or allowing that one would admit it.
func geodatabaseSections() []section {
	return []section{
		{"KnowledgeGraphServer", "", []rule{
			{"[graph|dataModel]", "metadata", Read, Description, describes},
			{"dataModel/queryDataModel", "metadata", Read, Description, asks},
			{"graph/query", "queryGraph", Read, Ordinary, asks | Binary},
			{"graph/search", "searchGraph", Read, Ordinary, asks | Binary},
			{"clientData", verb, Read, Ordinary, Repeatable | GetOnly},
			{"clientData/fetch", "clientData", Read, Ordinary, asks | Binary},
			{"graph/applyEdits", "editGraph", Unknown, Ordinary, Binary},
			{"dataModel/edit|domains|searchIndex/{path}", "editDataModel", Unknown, Ordinary, Binary},
			{"replicas/[create|unregister|{key}]", "graphReplicas", Unknown, Ordinary, Binary},
		}},
		{"UtilityNetworkServer", "", []rule{
			{"[traceConfigurations|associations|locations]", "metadata", Read, Description, describes},
			{"trace|synthesizeAssociationGeometries|queryNetworkMoments", verb, Read, Ordinary, asks},
			{"traceConfigurations|associations|locations|circuits|unitIdentifiers/query", "queryNetwork", Read, Ordinary, asks},
			{"associations/traverse", "queryNetwork", Read, Ordinary, asks},
			{"validateNetworkTopology|updateSubnetwork|exportSubnetwork|updateIsConnected", verb, Unknown, Ordinary, starts},
			{"enableTopology|disableTopology|enableSubnetworkController|disableSubnetworkController", verb, Unknown, Ordinary, starts},
			{"traceConfigurations/create|alter|delete", "editTraceConfigurations", Unknown, Ordinary, Postable},
			{"circuits/create|alter|delete|verify|export", "editCircuits", Unknown, Ordinary, starts},
			{"unitIdentifiers/reserve|reset|resize", "editUnitIdentifiers", Unknown, Ordinary, Postable},
			{"jobs/{key}", "jobStatus", Job, JobStatus, describes | Receipt},
		}},
		{"TraceNetworkServer", "", []rule{
			{"[traceConfigurations]", "metadata", Read, Description, describes},
			{"trace|queryNetworkMoments", verb, Read, Ordinary, asks},
			{"traceConfigurations/query", "queryNetwork", Read, Ordinary, asks},
			{"validateNetworkTopology", verb, Unknown, Ordinary, starts},
			{"traceConfigurations/create|alter|delete", "editTraceConfigurations", Unknown, Ordinary, Postable},
		}},
		{"VersionManagementServer", "", []rule{
			{"", "metadata", Read, Description, describes},
			{"versionInfos", "versions", Read, Ordinary, asks},
			{"versions/[{key}]", "versions", Read, Ordinary, asks},
			{"versions/{key}/differences|conflicts", verb, Read, Ordinary, asks},
			{"create", "createVersion", Unknown, Ordinary, Postable},
			{"delete", "deleteVersion", Unknown, Ordinary, Postable},
			{"versions/{key}/alter", "alterVersion", Unknown, Ordinary, Postable},
			// Even startReading takes a lock, which can keep others from posting.
			{"versions/{key}/startReading|stopReading|startEditing|stopEditing", verb, Unknown, Ordinary, Postable},
			{"versions/{key}/inspectConflicts|deleteForwardEdits", verb, Unknown, Ordinary, Postable},
			{"versions/{key}/reconcile|post|restoreRows", verb, Unknown, Ordinary, starts},
			{"jobs/{key}", "jobStatus", Job, JobStatus, describes | Receipt},
		}},
		{"ParcelFabricServer", "", []rule{
			{"", "metadata", Read, Description, describes},
			{"build|merge|divide|clip|createSeeds|reconstructFromSeeds|duplicateParcels|transferParcel|changeParcelType|deleteParcels", "editParcels", Unknown, Ordinary, starts},
			{"assignFeaturesToRecord|copyLinesToParcelType|updateParcelHistory|setParcelLineLabelPosition", "editParcels", Unknown, Ordinary, starts},
			{"analyzeByLeastSquaresAdjustment|applyLeastSquaresAdjustment", "editParcels", Unknown, Ordinary, starts},
		}},
		{"ValidationServer", "", []rule{
			{"", "metadata", Read, Description, describes},
			{"evaluate|updateErrors", verb, Unknown, Ordinary, starts},
		}},
	}
}
