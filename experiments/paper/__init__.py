"""The claims of Corus, Oliveto and Yazdani's paper, put to the test through the public interface."""
