"""What public things have for Cordee's other parts alone, with no underscore to show it."""

# Users get these from Cordee, so their constructors may change.
MADE_BY_CORDEE = {
    *("Auction", "Award", "Outcome", "Proxy", "Sale", "Stray", "Tender"),
    *("AgentInfo", "Change", "Directory", "NodeInfo"),
    *("Deadlock", "Grant", "LockLost", "LockStatus", "Locks", "ResourceGone", "Waiter"),
    *("Fleet", "Route", "Sample", "Seen", "StepContext", "Subscription", "Tap", "World"),
    *("DdsPublisher", "DdsSample", "DdsSubscription", "DdsTopics"),
    *("Actors", "Link", "Loss", "Model", "Support"),
    *("Arm", "Command", "Links", "Violation"),
}

MEMBERS = {
    "AgentId": "plain",
    "Aligner": "bias",
    "Arm": "data frame frames leading_to model nearest_turn sample turns within_limits",
    "Capability": "outlives_lease yields_to_replan",
    "ComputedTorque": "acceleration finish",
    "Costmap": "corridor with_walls along cost released room update with_discs",
    "Fleet": "check_key navigation planner_command planning robot_file robot_files traffic",
    "Follower": "along can_start_at index",
    "Gateway": "at may",
    "Links": "arrivals check_names random",
    "Locks": "close start",
    "Member": "kind",
    "Model": "*",
    "Mover": "follow plan",
    "Navigator": "halt keep_within plans remaining steers",
    "Node": "database",
    "OccupancyMap": "around cells_along",
    "Route": "revise straight_on",
    "Ros2Hardware": "link sensor_error",
    "Scene": "carrying levers only set_margin touches",
    "Survey": "begin_drive blank forget given_up",
    "Term": "of",
}

ARGUMENTS = {
    "Directory.announce": "urgent",
    "Navigator.go": "recheck",
    "Scene.update": "carrying",
    "loads_all": "limit",
    "next_frontier": "coarse_only",
}

MISSION_KEYS = {
    *(f"candidates.{key}" for key in ("battery", "crew", "finish")),
    *(f"steps.{key}" for key in ("effects", "keeps", "modules", "route")),
}
