# AODV with the defaults of RFC 3561, section 10. Only nodes on an active route send HELLOs,
# and only missed HELLOs break a link.
protocol: aodv
